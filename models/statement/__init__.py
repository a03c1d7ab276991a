"""The statement of a span: its saving, its bills, and the checks behind them."""

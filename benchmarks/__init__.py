"""Speed beside the peers. `make benchmarks` runs them."""

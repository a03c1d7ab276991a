"""Planning studies: which equipment to buy, and how to bring the gas to it. The service never uses them."""

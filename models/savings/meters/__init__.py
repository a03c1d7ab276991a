"""What the meters say, and whether they agree with each other and with the model."""

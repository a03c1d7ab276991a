"""What the journal keeps beside cycles: operator actions, events and writes to the plant."""

"""Equipment kinds. Each lowers to the custom form."""

"""The model that imputes missing and censored inputs from a row's other inputs. It never sees the response."""

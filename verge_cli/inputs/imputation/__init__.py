"""Missing and censored inputs: a model of them given a row's other inputs, which never sees the response."""

"""R's formula language: parse, expand terms, evaluate, and build the sparse design."""

"""The learned graph. `neighbourhoods/` samples the default's, and `precision/` the article's."""

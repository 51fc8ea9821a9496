"""The graphs and experiments of Puy et al., section 5."""

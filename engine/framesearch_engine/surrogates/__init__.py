"""The one Gaussian process, with its transformations, its kernel and its fitting, and a model of all outputs."""

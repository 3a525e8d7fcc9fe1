"""A Stan program of the user's own. It has no analysis file, so `fit_stan` makes its problem."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs={"view": ["RunView"]})

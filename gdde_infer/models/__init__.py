"""The kinds of model, what each must provide, and the one `fit` that uses it."""

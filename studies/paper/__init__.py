"""The numerical results of Cassidy, Gillich, Humphries and van Dorp (arXiv:2104.03873), redone."""

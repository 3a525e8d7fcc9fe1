"""The words and figures of an outbreak's report."""

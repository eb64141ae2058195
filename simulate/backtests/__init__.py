"""Out-of-sample tests of the models, and the verdicts that follow from them."""

"""Tests of a fitted model on its own sample."""

"""Turns an OpenStreetMap file into a published map."""

from ridematch_preprocess.graph.restrictions import BrokenRestriction
from ridematch_preprocess.pipeline import Report, preprocess
from ridematch_preprocess.region import generate_region

__all__ = ["BrokenRestriction", "Report", "generate_region", "preprocess"]

"""Adaptive cruise control: the built-in controllers, written with the public API."""

from .paper import paper_model
from .radar import radar_model
from .road import filter_model, road_model

__all__ = ["filter_model", "paper_model", "radar_model", "road_model"]

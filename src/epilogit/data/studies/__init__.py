"""Surveys and two-phase studies: how a user describes them, and what their columns hold."""

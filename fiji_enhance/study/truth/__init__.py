"""Score a study against truth masks: does a threshold segment the enhanced images better?"""

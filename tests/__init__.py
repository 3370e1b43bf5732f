import fiji_enhance  # noqa: F401  # first, as on a clean Windows it makes the C++ runtime findable

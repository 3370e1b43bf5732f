package net.imagej.legacy.plugin;

/** Declares Fiji's interface of this name, so that the plugin compiles without Fiji. It is not packed. */
public interface LegacyOpener {
    Object open(String path, int planeIndex, boolean display);
}

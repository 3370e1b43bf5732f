package net.imagej.legacy.plugin;

/** A copy of Fiji's interface of this name, so that the plugin compiles without Fiji. It is left out of the jar. */
public interface LegacyOpener {
    Object open(String path, int planeIndex, boolean display);
}

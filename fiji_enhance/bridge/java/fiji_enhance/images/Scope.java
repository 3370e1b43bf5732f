package fiji_enhance.images;

import ij.ImagePlus;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** The planes of an image that a command works on. */
public final class Scope {
    final Axis channels;
    final Axis slices;
    final Axis frames;
    /** Whether a volume runs through time, as the image has no slices. */
    final boolean overTime;
    /** The stack indices of the planes, ordered so that those of one volume follow one another. */
    public final List<Integer> indices = new ArrayList<>();

    /** The range covered along one axis: all of it, or only the position on the screen. Positions count from 1. */
    static final class Axis {
        final int first;
        final int last;
        /** The position on the screen within this range, where {@code first} counts as 1. */
        final int shown;
        private final String name;
        private final int length;

        private Axis(String name, int length, int onScreen, boolean all) {
            this.name = name;
            this.length = length;
            first = all ? 1 : onScreen;
            last = all ? length : onScreen;
            shown = onScreen - first + 1;
        }

        int count() {
            return last - first + 1;
        }

        private String inWords() {
            return count() == 1 ? name + " " + first + " of " + length : "all " + length + " " + name + "s";
        }
    }

    /**
     * Selects every plane if {@code all} is true. Otherwise it selects the planes on the screen and, with
     * {@code volume}, the rest of their volumes.
     */
    public Scope(ImagePlus image, Position position, boolean all, boolean volume) {
        this(image, position, all, volume, false);
    }

    /** Selects those planes in every channel if {@code allChannels} is true, as a recipe that names channels needs. */
    public Scope(ImagePlus image, Position position, boolean all, boolean volume, boolean allChannels) {
        overTime = volume && image.getNSlices() == 1 && image.getNFrames() > 1;
        channels = new Axis("channel", image.getNChannels(), position.channel, all || allChannels || position.blended);
        slices = new Axis("slice", image.getNSlices(), position.slice, all || volume);
        frames = new Axis("frame", image.getNFrames(), position.frame, all || overTime);
        for (int c = channels.first; c <= channels.last; c++) {
            for (int t = frames.first; t <= frames.last; t++) {
                for (int z = slices.first; z <= slices.last; z++) indices.add(image.getStackIndex(c, z, t));
            }
        }
    }

    /** Returns the number of planes in one volume. */
    int depth() {
        return overTime ? frames.count() : slices.count();
    }

    /** Returns a description for the user, such as "channel 2 of 3, all 40 slices". */
    public String inWords() {
        return inWords(Collections.emptyList());
    }

    /** Returns the description for a recipe that changes only these channels, or all of them if none is listed. */
    public String inWords(List<String> changedChannels) {
        List<String> parts = new ArrayList<>();
        for (Axis axis : new Axis[] {channels, slices, frames}) {
            if (axis.length > 1) parts.add(axis.inWords());
        }
        if (channels.length > 1 && !changedChannels.isEmpty()) {
            String noun = changedChannels.size() > 1 ? "channels " : "channel ";
            parts.set(0, noun + String.join(" and ", changedChannels) + " of " + channels.length);
        }
        return parts.isEmpty() ? "this image" : String.join(", ", parts);
    }
}

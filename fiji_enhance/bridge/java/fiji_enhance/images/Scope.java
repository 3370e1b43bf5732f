package fiji_enhance.images;

import ij.ImagePlus;
import java.util.ArrayList;
import java.util.List;

/** Which planes of an image a command works on. */
public final class Scope {
    final Axis channels;
    final Axis slices;
    final Axis frames;
    /** Whether a volume runs through time, as the image has no slices. */
    final boolean overTime;
    /** Stack indices. The planes of one volume follow one another. */
    public final List<Integer> indices = new ArrayList<>();

    /** All of an axis, or only the place on it that was on the screen. Places count from 1. */
    static final class Axis {
        final int first;
        final int last;
        /** The place on the screen, counted from `first`. */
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

    /** Without `all`: what is on the screen, and with `volume` the other planes of that. */
    public Scope(ImagePlus image, Position position, boolean all, boolean volume) {
        overTime = volume && image.getNSlices() == 1 && image.getNFrames() > 1;
        channels = new Axis("channel", image.getNChannels(), position.channel, all || position.blended);
        slices = new Axis("slice", image.getNSlices(), position.slice, all || volume);
        frames = new Axis("frame", image.getNFrames(), position.frame, all || overTime);
        for (int c = channels.first; c <= channels.last; c++) {
            for (int t = frames.first; t <= frames.last; t++) {
                for (int z = slices.first; z <= slices.last; z++) indices.add(image.getStackIndex(c, z, t));
            }
        }
    }

    /** The planes of one volume. */
    int depth() {
        return overTime ? frames.count() : slices.count();
    }

    /** As in "channel 2 of 3, all 40 slices". */
    public String inWords() {
        List<String> parts = new ArrayList<>();
        for (Axis axis : new Axis[] {channels, slices, frames}) {
            if (axis.length > 1) parts.add(axis.inWords());
        }
        return parts.isEmpty() ? "this image" : String.join(", ", parts);
    }
}

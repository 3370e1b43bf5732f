package fiji_enhance;

import ij.IJ;
import ij.ImagePlus;
import java.util.ArrayList;
import java.util.List;

/** Which planes of an image a command works on. */
final class Scope {
    final int channels;
    final int slices;
    final int frames;
    /** Whether a volume runs through time, as the image has no slices. */
    final boolean overTime;
    /** Stack indices. The planes of one volume follow one another. */
    final List<Integer> indices = new ArrayList<>();

    /** Without `all`: what is on the screen, and with `volume` the other planes of that. */
    Scope(ImagePlus image, boolean all, boolean volume) {
        boolean blended = image.isComposite() && image.getCompositeMode() == IJ.COMPOSITE;
        overTime = volume && image.getNSlices() == 1 && image.getNFrames() > 1;
        channels = all || blended ? image.getNChannels() : 1;
        slices = all || volume ? image.getNSlices() : 1;
        frames = all || overTime ? image.getNFrames() : 1;
        int[] shown = image.convertIndexToPosition(image.getCurrentSlice());
        for (int c = 1; c <= channels; c++) {
            for (int t = 1; t <= frames; t++) {
                for (int z = 1; z <= slices; z++) {
                    indices.add(image.getStackIndex(
                            channels > 1 ? c : shown[0], slices > 1 ? z : shown[1], frames > 1 ? t : shown[2]));
                }
            }
        }
    }

    /** The planes of one volume. */
    int depth() {
        return overTime ? frames : slices;
    }
}

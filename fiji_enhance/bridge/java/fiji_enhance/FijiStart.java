package fiji_enhance;

import fiji_enhance.images.FileRecords;
import net.imagej.legacy.plugin.LegacyOpener;

/**
 * A hook that lets Fiji show the processing records of files before any of our commands has run. Fiji offers this
 * class every file that it opens. Plain ImageJ has no such hook, and never loads the class.
 */
public final class FijiStart implements LegacyOpener {
    @Override
    public Object open(String path, int planeIndex, boolean display) {
        FileRecords.watch();
        FormerLabels.hide();
        return null; // Fiji then opens the file as usual
    }
}

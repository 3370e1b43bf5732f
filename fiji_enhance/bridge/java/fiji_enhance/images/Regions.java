package fiji_enhance.images;

import fiji_enhance.common.Failure;
import ij.gui.Roi;
import ij.plugin.frame.RoiManager;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;

/** The selections in the ROI Manager, by name. */
public final class Regions {
    private Regions() {}

    /** Returns the names in the ROI Manager, and throws if there are none. */
    public static List<String> names() {
        RoiManager manager = RoiManager.getInstance2();
        List<String> names = new ArrayList<>();
        for (int i = 0; manager != null && i < manager.getCount(); i++) names.add(manager.getName(i));
        if (names.isEmpty()) {
            throw new Failure("The ROI Manager is empty. Draw each region, and press T to add it.");
        }
        return names;
    }

    /** Returns the region with this name, and throws unless there is just one and it is an area. */
    static Roi named(String name) {
        List<String> names = names();
        int count = Collections.frequency(names, name);
        if (count != 1) {
            throw new Failure("The ROI Manager has " + count + " regions named \"" + name
                    + "\", and must have one. It has: " + String.join(", ", names) + ".");
        }
        Roi roi = RoiManager.getInstance2().getRoi(names.indexOf(name));
        if (!roi.isArea()) throw new Failure("\"" + name + "\" is a line or a point, and must be an area.");
        return roi;
    }
}

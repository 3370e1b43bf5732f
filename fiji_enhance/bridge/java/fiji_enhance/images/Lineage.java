package fiji_enhance.images;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.zip.CRC32;

/**
 * A table of which plane each of our results was made from, kept for as long as ImageJ runs.
 *
 * <p>Planes are identified by a checksum of their pixels, so the table stays valid through Rename, Duplicate and
 * Make Substack.
 */
final class Lineage {
    private static final int MOST_PLANES = 100_000;
    private static final Map<Long, Long> SOURCES = boundedMap();
    /** The planes that are as in their files, or that our commands alone have made from such planes. */
    private static final Set<Long> EXPLAINED = Collections.newSetFromMap(boundedMap());

    private Lineage() {}

    static long checksum(byte[] plane) {
        CRC32 crc = new CRC32();
        crc.update(plane);
        return (long) plane.length << 32 | crc.getValue();
    }

    static synchronized void record(long source, long result, boolean sourceIsAsInItsFile) {
        if (source != result) SOURCES.put(result, source);
        if (sourceIsAsInItsFile) EXPLAINED.add(source);
        if (EXPLAINED.contains(source)) EXPLAINED.add(result);
    }

    static synchronized boolean isExplained(long plane) {
        return EXPLAINED.contains(plane);
    }

    /** Returns the checksums of the plane's source, of that plane's source, and so on. */
    static synchronized Set<Long> ancestorsOf(long plane) {
        Set<Long> ancestors = new LinkedHashSet<>();
        Long source = SOURCES.get(plane);
        while (source != null && ancestors.add(source)) source = SOURCES.get(source);
        return ancestors;
    }

    private static <T> Map<Long, T> boundedMap() {
        return new LinkedHashMap<Long, T>() {
            private static final long serialVersionUID = 1L;

            @Override
            protected boolean removeEldestEntry(Map.Entry<Long, T> eldest) {
                return size() > MOST_PLANES;
            }
        };
    }
}

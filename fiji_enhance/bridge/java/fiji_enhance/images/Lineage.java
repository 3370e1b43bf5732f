package fiji_enhance.images;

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
    private static final Map<Long, Long> SOURCES = new LinkedHashMap<Long, Long>() {
        private static final long serialVersionUID = 1L;

        @Override
        protected boolean removeEldestEntry(Map.Entry<Long, Long> eldest) {
            return size() > MOST_PLANES;
        }
    };

    private Lineage() {}

    static long checksum(byte[] plane) {
        CRC32 crc = new CRC32();
        crc.update(plane);
        return (long) plane.length << 32 | crc.getValue();
    }

    static synchronized void record(long source, long result) {
        if (source != result) SOURCES.put(result, source);
    }

    /** Returns the checksums of the plane's source, of that plane's source, and so on. */
    static synchronized Set<Long> ancestorsOf(long plane) {
        Set<Long> ancestors = new LinkedHashSet<>();
        Long source = SOURCES.get(plane);
        while (source != null && ancestors.add(source)) source = SOURCES.get(source);
        return ancestors;
    }
}

package fiji_enhance.common;

import java.lang.reflect.Array;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** The conversion between ImageJ's pixel arrays and the raw little-endian bytes in a message. */
public final class PixelBytes {
    private PixelBytes() {}

    public static byte[] encode(Object pixels) {
        if (pixels instanceof byte[]) return ((byte[]) pixels).clone();
        long size = (long) Array.getLength(pixels) * (pixels instanceof short[] ? 2 : 4);
        if (size > Integer.MAX_VALUE - 8) throw new Failure("One plane must be under 2 GB. Crop the image.");
        ByteBuffer bytes = ByteBuffer.allocate((int) size).order(ByteOrder.LITTLE_ENDIAN);
        if (pixels instanceof short[]) bytes.asShortBuffer().put((short[]) pixels);
        else if (pixels instanceof int[]) putOpaque((int[]) pixels, bytes);
        else bytes.asFloatBuffer().put((float[]) pixels);
        return bytes.array();
    }

    /**
     * Writes RGB pixels with full alpha. ImageJ ignores alpha and sets it at will, so checksums must not depend on
     * it.
     */
    private static void putOpaque(int[] colors, ByteBuffer bytes) {
        for (int color : colors) bytes.putInt(color | 0xFF000000);
    }

    /**
     * Returns the pixel array of an encoded plane. {@code bits} is ImageJ's bit depth: 8, 16, 24 for RGB, or 32 for
     * floats.
     */
    public static Object decode(byte[] plane, int bits) {
        if (bits == 8) return plane;
        ByteBuffer bytes = ByteBuffer.wrap(plane).order(ByteOrder.LITTLE_ENDIAN);
        if (bits == 16) {
            short[] pixels = new short[plane.length / 2];
            bytes.asShortBuffer().get(pixels);
            return pixels;
        }
        if (bits == 24) {
            int[] pixels = new int[plane.length / 4];
            bytes.asIntBuffer().get(pixels);
            return pixels;
        }
        float[] pixels = new float[plane.length / 4];
        bytes.asFloatBuffer().get(pixels);
        return pixels;
    }
}

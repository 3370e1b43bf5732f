package fiji_enhance.images;

import ij.Executer;
import ij.ImageListener;
import ij.ImagePlus;
import ij.WindowManager;
import ij.io.FileInfo;
import java.io.File;
import java.io.IOException;
import java.util.Iterator;
import java.util.concurrent.atomic.AtomicBoolean;
import javax.imageio.ImageIO;
import javax.imageio.ImageReader;
import javax.imageio.metadata.IIOMetadataFormatImpl;
import javax.imageio.stream.FileImageInputStream;
import javax.imageio.stream.ImageInputStream;
import org.w3c.dom.Element;
import org.w3c.dom.NodeList;

/**
 * A listener that copies the processing record of a PNG or JPEG file into its image's info, as ImageJ drops the
 * text of those formats.
 */
public final class FileRecords implements ImageListener {
    /** The property that marks an image whose file has been read. Revert removes it, and no format saves it. */
    private static final String WAS_READ = "fiji_enhance.file_was_read";
    private static final AtomicBoolean WATCHING = new AtomicBoolean();

    private FileRecords() {}

    /**
     * Starts to check each image that is opened, and the current image before every command. Further calls do
     * nothing.
     */
    public static void watch() {
        if (WATCHING.getAndSet(true)) return;
        ImagePlus.addImageListener(new FileRecords());
        // Image listeners are called late, when a macro may already be duplicating or saving the new image.
        Executer.addCommandListener(command -> {
            addTo(WindowManager.getCurrentImage());
            return command;
        });
    }

    /**
     * Adds the record in the image's file to its info, unless the file was read before or the image has a record
     * already.
     */
    static synchronized void addTo(ImagePlus image) {
        FileInfo source = image == null ? null : image.getOriginalFileInfo();
        if (source == null || source.directory == null || source.fileName == null) return;
        if (!source.fileName.matches("(?i).*\\.(png|jpe?g)") || image.getProperty(WAS_READ) != null) return;
        image.setProperty(WAS_READ, true);
        if (InfoRecord.isIn(image)) return;
        String record = recordIn(new File(source.directory, source.fileName));
        if (record == null || !image.isProcessor()) return;
        // JPEG changed the pixels, so the record must say that later steps do not start from the exact result.
        boolean lossy = !source.fileName.matches("(?i).*\\.png");
        InfoRecord.write(image, lossy ? record.replaceFirst(" \\((chosen as|record) ", "+[saved as JPEG]$0") : record);
    }

    /** Returns the record in a file's metadata, or null if the file has none or can no longer be read. */
    private static String recordIn(File file) {
        try (ImageInputStream stream = new FileImageInputStream(file)) {
            Iterator<ImageReader> readers = ImageIO.getImageReaders(stream);
            if (!readers.hasNext()) return null;
            ImageReader reader = readers.next();
            try {
                reader.setInput(stream);
                Element tree = (Element) reader.getImageMetadata(0).getAsTree(IIOMetadataFormatImpl.standardMetadataFormatName);
                NodeList texts = tree.getElementsByTagName("TextEntry");
                for (int i = 0; i < texts.getLength(); i++) {
                    String text = ((Element) texts.item(i)).getAttribute("value");
                    if (InfoRecord.isRecord(text)) return text;
                }
                return null;
            } finally {
                reader.dispose();
            }
        } catch (IOException | RuntimeException unreadable) {
            return null; // this runs before other people's commands, which must not fail for it
        }
    }

    @Override
    public void imageOpened(ImagePlus opened) {
        addTo(opened);
    }

    @Override
    public void imageClosed(ImagePlus closed) {
        // nothing is kept
    }

    @Override
    public void imageUpdated(ImagePlus updated) {
        // after Revert, the next command reads the file again
    }
}

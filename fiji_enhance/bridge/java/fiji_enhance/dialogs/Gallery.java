package fiji_enhance.dialogs;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import fiji_enhance.common.Threads;
import fiji_enhance.python.Python;
import java.awt.BorderLayout;
import java.awt.EventQueue;
import java.awt.FlowLayout;
import java.awt.GridLayout;
import java.awt.Insets;
import java.awt.image.BufferedImage;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.IntFunction;
import javax.swing.ImageIcon;
import javax.swing.JButton;
import javax.swing.JCheckBox;
import javax.swing.JLabel;
import javax.swing.JPanel;
import javax.swing.SwingConstants;

/**
 * A window of labelled pictures, or tiles, which appear one by one as Python makes them. A click on a tile chooses
 * its command.
 */
public final class Gallery {
    private static final int MOST_COLUMNS = 5;

    private final Message form;
    private final List<JButton> tiles = new ArrayList<>();
    private final Message[] pictures;
    private final JCheckBox lookCloselyBox = new JCheckBox("Look closely");

    private Gallery(Message form) {
        this.form = form;
        pictures = new Message[form.texts("tile").size()];
    }

    /**
     * Shows the gallery, and returns the number of the tile that was clicked. {@code requests} gives the request
     * for a tile's picture.
     */
    public static int choose(Message form, IntFunction<Message> requests) {
        return Screen.<Integer>ask(answer -> {
            Gallery gallery = new Gallery(form);
            gallery.open(answer);
            Thread filling = Threads.daemons("gallery").newThread(() -> gallery.fill(requests));
            filling.start();
            answer.whenComplete((chosen, error) -> filling.interrupt());
        });
    }

    private void open(CompletableFuture<Integer> answer) {
        JPanel grid = new JPanel(new GridLayout((pictures.length + MOST_COLUMNS - 1) / MOST_COLUMNS, 0, 4, 4));
        for (int number = 0; number < pictures.length; number++) grid.add(newTile(number, answer));
        lookCloselyBox.addItemListener(event -> {
            for (int number = 0; number < pictures.length; number++) showPicture(number);
        });
        JPanel bottom = new JPanel(new FlowLayout(FlowLayout.RIGHT));
        bottom.add(lookCloselyBox);
        bottom.add(Screen.button("Cancel", () -> answer.complete(null)));
        JPanel content = new JPanel(new BorderLayout(0, 8));
        content.add(new JLabel(Screen.html(form.text("summary"), 3 * form.integer("side"))), BorderLayout.NORTH);
        content.add(grid);
        content.add(bottom, BorderLayout.SOUTH);
        Screen.show(Screen.window(form.text("name"), content, answer), null);
    }

    private JButton newTile(int number, CompletableFuture<Integer> answer) {
        String command = form.texts("tile").get(number);
        JButton tile = new JButton(new ImageIcon(new BufferedImage(form.integer("side"), form.integer("height"), BufferedImage.TYPE_INT_ARGB)));
        tiles.add(tile);
        tile.setName(command);
        caption(number, form.texts("tile.sentence").get(number)); // so that the window has room for it
        tile.setVerticalAlignment(SwingConstants.TOP);
        tile.setVerticalTextPosition(SwingConstants.BOTTOM);
        tile.setHorizontalTextPosition(SwingConstants.CENTER);
        tile.setMargin(new Insets(4, 4, 4, 4));
        tile.setContentAreaFilled(false);
        tile.setBorderPainted(!command.isEmpty()); // the original is only there to compare with
        tile.setFocusable(!command.isEmpty());
        tile.setEnabled(false);
        if (!command.isEmpty()) tile.addActionListener(event -> answer.complete(number));
        return tile;
    }

    /** Asks Python for each picture in turn, until the thread is interrupted. */
    private void fill(IntFunction<Message> requests) {
        for (int next = 0; next < pictures.length && !Thread.currentThread().isInterrupted(); next++) {
            int number = next;
            try {
                showProgress(number, "");
                Message reply = Python.IMAGES.ask(requests.apply(number), status -> showProgress(number, status));
                EventQueue.invokeLater(() -> receive(number, reply));
            } catch (Failure failure) {
                if (failure.isCancellation()) return;
                EventQueue.invokeLater(() -> caption(number, failure.getMessage()));
            } catch (OutOfMemoryError tooLarge) {
                EventQueue.invokeLater(() -> caption(number, "Fiji ran out of memory."));
            }
        }
    }

    private void showProgress(int number, String status) {
        EventQueue.invokeLater(() -> caption(number, status.isEmpty() ? "Working..." : "Working: " + status + "..."));
    }

    /** Shows the picture in a reply and enables its tile, or shows why the method does not suit the image. */
    private void receive(int number, Message reply) {
        if (reply.has("unsuited")) {
            caption(number, reply.text("unsuited"));
            return;
        }
        pictures[number] = reply;
        caption(number, form.texts("tile.sentence").get(number));
        showPicture(number);
        tiles.get(number).setEnabled(true);
    }

    private void showPicture(int number) {
        if (pictures[number] == null) return;
        tiles.get(number).setIcon(new ImageIcon(pictures[number].bytes(lookCloselyBox.isSelected() ? "tile.detail" : "tile.whole").get(0)));
    }

    private void caption(int number, String sentence) {
        String title = "<b>" + form.texts("tile.title").get(number) + "</b><br>";
        tiles.get(number).setText(Screen.html(sentence, form.integer("side")).replace("normal'>", "normal'>" + title));
    }
}

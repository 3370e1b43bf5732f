package fiji_enhance.dialogs;

import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import java.awt.BorderLayout;
import java.awt.FlowLayout;
import java.awt.GridLayout;
import java.awt.Insets;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import javax.swing.ImageIcon;
import javax.swing.JButton;
import javax.swing.JCheckBox;
import javax.swing.JLabel;
import javax.swing.JPanel;
import javax.swing.SwingConstants;

/** Labelled pictures that Python made. A click chooses the command behind one. */
public final class Gallery {
    private static final int MOST_COLUMNS = 5;

    private Gallery() {}

    /** The number of the tile that was clicked. */
    public static int choose(Message form) {
        return Screen.<Integer>ask(answer -> open(form, answer));
    }

    private static void open(Message form, CompletableFuture<Integer> answer) {
        List<String> commands = form.texts("tile");
        JPanel grid = new JPanel(new GridLayout((commands.size() + MOST_COLUMNS - 1) / MOST_COLUMNS, 0, 4, 4));
        List<JButton> tiles = new ArrayList<>();
        for (int i = 0; i < commands.size(); i++) {
            int number = i;
            String command = commands.get(i);
            JButton tile = new JButton(new ImageIcon(form.bytes("tile.whole").get(i)));
            tile.setName(command);
            String sentence = Screen.html(form.texts("tile.sentence").get(i), form.integer("side"));
            tile.setText(sentence.replace("normal'>", "normal'><b>" + form.texts("tile.title").get(i) + "</b><br>"));
            tile.setVerticalAlignment(SwingConstants.TOP);
            tile.setVerticalTextPosition(SwingConstants.BOTTOM);
            tile.setHorizontalTextPosition(SwingConstants.CENTER);
            tile.setMargin(new Insets(4, 4, 4, 4));
            tile.setContentAreaFilled(false);
            tile.setBorderPainted(!command.isEmpty()); // the original is only there to compare with
            tile.setFocusable(!command.isEmpty());
            if (!command.isEmpty()) tile.addActionListener(event -> answer.complete(number));
            tiles.add(tile);
            grid.add(tile);
        }
        JCheckBox close = new JCheckBox("Look closely");
        close.addItemListener(event -> {
            List<byte[]> pictures = form.bytes(close.isSelected() ? "tile.detail" : "tile.whole");
            for (int i = 0; i < tiles.size(); i++) tiles.get(i).setIcon(new ImageIcon(pictures.get(i)));
        });
        JPanel bottom = new JPanel(new FlowLayout(FlowLayout.RIGHT));
        bottom.add(close);
        bottom.add(Screen.button("Cancel", () -> answer.complete(null)));
        JPanel content = new JPanel(new BorderLayout(0, 8));
        content.add(new JLabel(Screen.html(form.text("summary"), 3 * form.integer("side"))), BorderLayout.NORTH);
        content.add(grid);
        content.add(bottom, BorderLayout.SOUTH);
        Screen.show(Screen.window(form.text("name"), content, answer), null);
    }
}

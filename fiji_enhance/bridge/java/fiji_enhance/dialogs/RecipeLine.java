package fiji_enhance.dialogs;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import fiji_enhance.common.Threads;
import fiji_enhance.python.Python;
import ij.io.OpenDialog;
import java.awt.BorderLayout;
import java.awt.EventQueue;
import java.awt.KeyboardFocusManager;
import java.awt.event.KeyEvent;
import java.util.List;
import java.util.function.Consumer;
import javax.swing.JButton;
import javax.swing.JComboBox;
import javax.swing.JFileChooser;
import javax.swing.JPanel;
import javax.swing.JScrollPane;
import javax.swing.JTextArea;
import javax.swing.KeyStroke;
import javax.swing.Timer;

/**
 * A recipe as a line of text, with the ways to fill it: a list of offers, and an output file. A path or a record
 * that is put into the line is replaced by its recipe.
 */
final class RecipeLine {
    private static final int PAUSE_MILLISECONDS = 300;
    private static final int REMARK_WIDTH = 400;

    final JTextArea text = new JTextArea(3, 30);
    final JScrollPane line = new JScrollPane(text);
    final JButton fileButton = Screen.button("From Output...", 'F', this::chooseFile);
    /** The list of offers and the button for a file. */
    final JPanel sources = new JPanel(new BorderLayout(6, 0));
    final Remark remark = new Remark(REMARK_WIDTH, 0);

    /** Whether the remark names a mistake in the text. A dialog with a preview names those itself. */
    boolean showsProblems = true;

    private final Message details;
    private final JComboBox<Object> offers;
    private final Consumer<String> entered;
    private final Timer typingPause = new Timer(PAUSE_MILLISECONDS, event -> lookUp());
    private boolean isWriting;
    private boolean isFollowing;

    /**
     * Builds the parts from a field's details. {@code changed} runs after every change of the text. {@code entered}
     * gets each recipe that does not come from {@code write}, and later gets it again as Python spells it.
     */
    RecipeLine(Message details, Runnable changed, Consumer<String> entered) {
        this.details = details;
        this.entered = entered;
        List<String> recipes = details.texts("offer");
        offers = Field.listOf(details.texts("words"));
        offers.addItem(" Your own, as below");
        offers.addActionListener(event -> {
            if (!isFollowing && offers.getSelectedIndex() < recipes.size()) text.setText(recipes.get(offers.getSelectedIndex()));
        });
        sources.add(offers);
        sources.add(fileButton, BorderLayout.EAST);
        fileButton.setToolTipText("Take the recipe that made a file. You can also paste its line from Show Info.");
        behaveLikeOneLine();
        typingPause.setRepeats(false);
        Field.whenTyped(text, () -> {
            follow(recipes.indexOf(text.getText()));
            if (isWriting) {
                typingPause.stop();
            } else {
                entered.accept(text.getText());
                typingPause.restart();
            }
            changed.run();
        });
    }

    /** Returns a field of the list, the line and the remark, for a dialog that has no preview. */
    static Field asField(Message details, Runnable changed) {
        RecipeLine recipe = new RecipeLine(details, changed, entered -> { });
        JPanel panel = new JPanel(new BorderLayout(0, 3));
        panel.add(recipe.sources, BorderLayout.NORTH);
        panel.add(recipe.line);
        panel.add(recipe.remark, BorderLayout.SOUTH);
        return new Field(panel, recipe.text::getText, recipe.text::setText);
    }

    /** Puts a recipe into the line that its owner has made, and so needs not be told of. */
    void write(String recipe) {
        isWriting = true;
        text.setText(recipe);
        isWriting = false;
    }

    /** Lets the text wrap, but leaves Tab and Enter to the dialog. */
    private void behaveLikeOneLine() {
        text.setLineWrap(true);
        text.setFocusTraversalKeys(KeyboardFocusManager.FORWARD_TRAVERSAL_KEYS, null);
        text.setFocusTraversalKeys(KeyboardFocusManager.BACKWARD_TRAVERSAL_KEYS, null);
        text.getInputMap().put(KeyStroke.getKeyStroke(KeyEvent.VK_ENTER, 0), "none");
    }

    /** Shows in the list and the remark which offer the text is, given as -1 if it is none. */
    private void follow(int offer) {
        isFollowing = true;
        offers.setSelectedIndex(offer < 0 ? offers.getItemCount() - 1 : offer);
        isFollowing = false;
        // A small change to an offer does not mend what it cannot repeat, so the remark stays until the line is empty.
        if (offer >= 0) remark.say("", details.texts("remark").get(offer));
        else if (text.getText().isEmpty() && !isWriting) remark.say("", "");
    }

    private void chooseFile() {
        JFileChooser chooser = new JFileChooser(OpenDialog.getDefaultDirectory());
        chooser.setDialogTitle("An output of Fiji Enhance, or the folder of a series");
        chooser.setFileSelectionMode(JFileChooser.FILES_AND_DIRECTORIES);
        if (chooser.showDialog(fileButton, "Choose") == JFileChooser.APPROVE_OPTION) text.setText(chooser.getSelectedFile().getPath());
    }

    /** Asks Python in the background which recipe the text means, and drops the answer if the text changes. */
    private void lookUp() {
        String asked = text.getText();
        if (asked.trim().isEmpty() || !text.isShowing() || details.texts("offer").contains(asked)) return;
        Threads.daemons("recipe").newThread(() -> {
            Message reply = ask(asked);
            EventQueue.invokeLater(() -> {
                if (!asked.equals(text.getText())) return;
                if (reply.has("problem")) {
                    if (showsProblems) remark.say(reply.text("problem"), "");
                    return;
                }
                if (reply.flag("is_reference")) write(reply.text("recipe"));
                if (reply.flag("is_reference") || remark.showsProblem()) remark.say("", reply.notes());
                entered.accept(reply.text("recipe"));
            });
        }).start();
    }

    private static Message ask(String text) {
        try {
            return Python.IMAGES.ask(Message.request("look_up", "").add("recipe", text), status -> { });
        } catch (Failure failure) {
            return new Message().add("problem", failure.isCancellation() ? "" : failure.getMessage());
        }
    }
}

package fiji_enhance.dialogs;

import fiji_enhance.common.Message;
import fiji_enhance.common.Screen;
import java.awt.GridLayout;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.stream.Collectors;
import javax.swing.JComboBox;
import javax.swing.JPanel;

/**
 * The field that chooses the recipes to compare, and which of them is tested against the rest. Its value has one
 * on each line, with the tested one first.
 */
final class RecipeList extends Field {
    private static final int VISIBLE_ROWS = 8;

    private static final class Entry extends CheckList.Row {
        final String recipe;
        final String words;
        final String remark;

        Entry(String recipe, String words, String remark) {
            this.recipe = recipe;
            this.words = words;
            this.remark = remark;
        }

        @Override
        public String toString() {
            return " " + words; // with the space, a user's text is never markup
        }
    }

    private final CheckList<Entry> entries = new CheckList<>(VISIBLE_ROWS, this::followTicks);
    private final JComboBox<Object> tested = listOf(Collections.emptyList());
    private final RecipeLine own;
    private final Remark remarks = new Remark(520, 0);

    RecipeList(Message details) {
        List<String> recipes = details.texts("offer");
        for (int i = 0; i < recipes.size(); i++) {
            entries.rows.addElement(new Entry(recipes.get(i), details.texts("words").get(i), details.texts("remark").get(i)));
        }
        own = new RecipeLine(new Message(), () -> { }, entered -> { });
        own.text.setRows(2);
        tested.setName("tested");
        value = this::asLines;
        setValue = this::readLines;

        JPanel buttons = new JPanel(new GridLayout(2, 1, 0, 2));
        buttons.add(Screen.button("Add to List", 'A', this::addOwn));
        buttons.add(own.fileButton);
        addRow(null, entries.component, null);
        addRow("Your own recipe: ", own.line, buttons);
        addRow(null, own.remark, null);
        addRow("Tested against the rest: ", tested, null);
        addRow(null, remarks, null);
    }

    /** Returns the ticked recipes. One that was typed and not yet added counts too. */
    private String asLines() {
        List<String> recipes = new ArrayList<>();
        if (tested.getSelectedItem() != null) recipes.add(((Entry) tested.getSelectedItem()).recipe);
        entries.ticked().forEach(entry -> recipes.add(entry.recipe));
        recipes.add(typed());
        return recipes.stream().filter(recipe -> !recipe.isEmpty()).distinct().collect(Collectors.joining("\n"));
    }

    private void readLines(String lines) {
        Collections.list(entries.rows.elements()).forEach(entry -> entry.on = false);
        List<Entry> wanted = new ArrayList<>();
        for (String recipe : lines.split("\n")) {
            if (!recipe.isEmpty()) wanted.add(tick(recipe));
        }
        followTicks();
        if (!wanted.isEmpty()) tested.setSelectedItem(wanted.get(0));
    }

    private String typed() {
        return own.text.getText().replace('\n', ' ').trim();
    }

    private void addOwn() {
        if (typed().isEmpty()) return;
        Entry entry = tick(typed());
        own.write("");
        entries.select(entries.rows.indexOf(entry));
        followTicks();
    }

    /** Ticks the entry of a recipe, which is added at the top if there is none, and returns it. */
    private Entry tick(String recipe) {
        for (Entry entry : Collections.list(entries.rows.elements())) {
            entry.on |= entry.recipe.equals(recipe);
            if (entry.recipe.equals(recipe)) return entry;
        }
        entries.rows.add(0, new Entry(recipe, recipe, ""));
        return entries.rows.get(0);
    }

    private void followTicks() {
        Object before = tested.getSelectedItem();
        tested.removeAllItems();
        entries.ticked().forEach(tested::addItem);
        if (before != null) tested.setSelectedItem(before);
        remarks.say("", entries.ticked().stream().map(entry -> entry.remark).distinct().collect(Collectors.joining(" ")).trim());
        entries.list.repaint();
    }
}

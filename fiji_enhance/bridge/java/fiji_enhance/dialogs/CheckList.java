package fiji_enhance.dialogs;

import fiji_enhance.common.Screen;
import fiji_enhance.common.Sizing;
import java.awt.Dimension;
import java.awt.Rectangle;
import java.awt.event.KeyEvent;
import java.awt.event.MouseAdapter;
import java.awt.event.MouseEvent;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import javax.swing.DefaultListModel;
import javax.swing.JCheckBox;
import javax.swing.JComponent;
import javax.swing.JList;
import javax.swing.JScrollPane;
import javax.swing.ListSelectionModel;
import javax.swing.ScrollPaneConstants;

/** A list whose rows have check boxes. A click on a box or the space bar switches a row on or off. */
final class CheckList<T extends CheckList.Row> {
    /** A row, whose {@code toString} is its text. */
    abstract static class Row {
        boolean on = true;
    }

    private static final int BOX_WIDTH = 24;

    final DefaultListModel<T> rows = new DefaultListModel<>();
    final JList<T> list = new JList<>(rows);
    final JScrollPane component = new JScrollPane(list);

    private final Runnable switched;

    CheckList(int visibleRows, Runnable switched) {
        this.switched = switched;
        JCheckBox box = new JCheckBox("Any row");
        Sizing.prepare(box);
        list.setCellRenderer((owner, row, index, isSelected, hasFocus) -> {
            box.setText(" " + row); // with the space, a user's text is never markup
            box.setSelected(row.on);
            box.setOpaque(true);
            box.setBackground(isSelected ? list.getSelectionBackground() : list.getBackground());
            box.setForeground(isSelected ? list.getSelectionForeground() : list.getForeground());
            return box;
        });
        Dimension size = box.getPreferredSize();
        list.setFixedCellHeight(size.height);
        list.setFixedCellWidth(size.width); // the list then takes the dialog's width, however long its rows are
        list.setVisibleRowCount(visibleRows);
        list.setSelectionMode(ListSelectionModel.SINGLE_SELECTION);
        component.setHorizontalScrollBarPolicy(ScrollPaneConstants.HORIZONTAL_SCROLLBAR_NEVER);
        Screen.bind(list, JComponent.WHEN_FOCUSED, KeyEvent.VK_SPACE, () -> toggle(list.getSelectedIndex()));
        list.addMouseListener(new MouseAdapter() {
            @Override
            public void mousePressed(MouseEvent event) {
                int index = list.locationToIndex(event.getPoint());
                Rectangle row = list.getCellBounds(index, index);
                if (row != null && row.contains(event.getPoint()) && event.getX() < BOX_WIDTH) toggle(index);
            }
        });
    }

    List<T> ticked() {
        List<T> ticked = new ArrayList<>(Collections.list(rows.elements()));
        ticked.removeIf(row -> !row.on);
        return ticked;
    }

    /** Selects the row that is nearest to an index, and scrolls to it. */
    void select(int index) {
        int nearest = Math.max(0, Math.min(index, rows.size() - 1));
        list.setSelectedIndex(nearest);
        list.ensureIndexIsVisible(nearest);
    }

    private void toggle(int index) {
        if (index < 0) return;
        rows.get(index).on ^= true;
        list.repaint();
        switched.run();
    }
}

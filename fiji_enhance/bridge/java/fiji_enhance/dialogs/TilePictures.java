package fiji_enhance.dialogs;

import fiji_enhance.common.Failure;
import fiji_enhance.common.Message;
import fiji_enhance.common.Threads;
import fiji_enhance.python.Python;
import java.awt.EventQueue;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.IntConsumer;
import java.util.function.Supplier;

/** The source of the tiles' pictures, which asks Python for one after another. Use it on the event thread. */
final class TilePictures {
    private final List<Tile> tiles;
    private final IntConsumer recipeChanged;
    private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.daemons("gallery"));
    /** The number of the newest round. An older one stops after its current tile. */
    private volatile int newestRound;

    /** {@code recipeChanged} gets the number of a tile whose recipe has followed a new window. */
    TilePictures(List<Tile> tiles, IntConsumer recipeChanged) {
        this.tiles = tiles;
        this.recipeChanged = recipeChanged;
    }

    /** Starts to renew every picture, from the tile {@code first} on. Their request is built in the background. */
    void renew(int first, Supplier<Message> request) {
        int round = ++newestRound;
        tiles.forEach(tile -> tile.say("...", true));
        thread.execute(() -> {
            Message shared = null;
            for (int done = 0; done < tiles.size() && round == newestRound; done++) {
                int number = (first + done) % tiles.size();
                try {
                    if (shared == null) shared = request.get();
                    Message reply = Python.IMAGES.ask(new Message().addAll(shared).add("number", number),
                            status -> later(round, () -> tiles.get(number).say(status.isEmpty() ? "..." : status + "...", true)));
                    later(round, () -> receive(number, reply));
                } catch (Failure failure) {
                    if (failure.isCancellation()) return;
                    later(round, () -> tiles.get(number).say(failure.getMessage(), false));
                } catch (OutOfMemoryError tooLarge) {
                    later(round, () -> tiles.get(number).say("Fiji ran out of memory.", false));
                }
            }
        });
    }

    void stop() {
        newestRound++;
        thread.shutdownNow();
    }

    private void later(int round, Runnable action) {
        EventQueue.invokeLater(() -> {
            if (round == newestRound) action.run();
        });
    }

    /** Shows the picture in a reply, or why the recipe does not suit the image. */
    private void receive(int number, Message reply) {
        Tile tile = tiles.get(number);
        if (reply.has("unsuited")) tile.say(reply.text("unsuited"), false);
        else tile.showPicture(reply.bytes("tile.picture").get(0));
        if (tile.recipe.equals(reply.text("recipe"))) return;
        tile.recipe = reply.text("recipe");
        recipeChanged.accept(number);
    }
}

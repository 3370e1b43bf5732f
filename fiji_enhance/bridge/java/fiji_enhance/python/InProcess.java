package fiji_enhance.python;

import fiji_enhance.common.Message;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ByteChannel;
import java.nio.channels.Channels;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/** The route to the Python that started this JVM. It reads a channel and writes its reply there. */
final class InProcess implements Route {
    static final String PROPERTY = "fiji_enhance.handler";

    private final Consumer<ByteChannel> handler;
    private volatile boolean aborted;

    InProcess(Consumer<ByteChannel> handler) {
        this.handler = handler;
    }

    @Override
    public Message exchange(Message request, Consumer<String> status) throws IOException {
        Conversation conversation = new Conversation(request);
        Queue queue = new Queue(status, call -> aborted ? new Message().add("error", "Stopped.") : conversation.answer(call));
        queue.put(request);
        handler.accept(queue);
        return conversation.whole(queue.take());
    }

    @Override
    public void abort() {
        aborted = true; // a kernel cannot be interrupted, so Python goes on until it calls or replies
    }

    /** Bytes in, the same bytes out. Meanwhile it accepts Python's status, and `call` answers what Python wrote. */
    private static final class Queue implements ByteChannel, Consumer<String>, Callable<Void> {
        private final Deque<ByteBuffer> pieces = new ArrayDeque<>();
        private final Consumer<String> status;
        private final UnaryOperator<Message> answers;

        Queue(Consumer<String> status, UnaryOperator<Message> answers) {
            this.status = status;
            this.answers = answers;
        }

        void put(Message message) throws IOException {
            message.writeTo(new DataOutputStream(Channels.newOutputStream(this)));
        }

        Message take() throws IOException {
            return Message.readFrom(new DataInputStream(Channels.newInputStream(this)));
        }

        @Override
        public Void call() throws IOException {
            put(answers.apply(take()));
            return null;
        }

        @Override
        public void accept(String clause) {
            status.accept(clause);
        }

        @Override
        public int write(ByteBuffer source) {
            byte[] piece = new byte[source.remaining()];
            source.get(piece);
            pieces.add(ByteBuffer.wrap(piece));
            return piece.length;
        }

        @Override
        public int read(ByteBuffer target) {
            if (pieces.isEmpty()) return -1;
            int before = target.remaining();
            while (target.hasRemaining() && !pieces.isEmpty()) {
                ByteBuffer piece = pieces.peek();
                int size = Math.min(piece.remaining(), target.remaining());
                target.put(piece.array(), piece.position(), size);
                piece.position(piece.position() + size);
                if (!piece.hasRemaining()) pieces.remove();
            }
            return before - target.remaining();
        }

        @Override
        public boolean isOpen() {
            return true;
        }

        @Override
        public void close() {
            pieces.clear();
        }
    }
}

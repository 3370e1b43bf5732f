package fiji_enhance.python;

/** Whoever waits for Python's answer. An interrupt of its thread gives up too. */
public interface Waiter {
    /** What the answer is held up by, as a clause, or "" once that is over. */
    void hear(String status);

    default boolean givesUp() {
        return false;
    }
}

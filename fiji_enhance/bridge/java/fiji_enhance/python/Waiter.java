package fiji_enhance.python;

/**
 * A caller that waits for Python's reply, shows its status, and may cancel. Interrupting the caller's thread
 * cancels too.
 */
public interface Waiter {
    /**
     * Shows what the reply is waiting for, as a clause such as "starting Python". The status is "" once that is
     * over.
     */
    void reportStatus(String status);

    /** Returns whether the reply is no longer wanted. */
    default boolean isCancelled() {
        return false;
    }
}

package fiji_enhance.images;

import fiji_enhance.common.Message;
import fiji_enhance.python.Python;
import fiji_enhance.python.Waiter;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * What a recipe takes from all the planes of a job, such as their extremes, so that its batches agree.
 * Python says what it needs, and what it found goes back to it unread. A preview keeps the last one.
 */
public final class Survey {
    private final Map<Integer, Long> checksums = new HashMap<>();
    private Message madeFor = new Message();
    private Message found = new Message();

    /** Only the planes that are `shown` are checked for changes, as those are the ones that a user can edit. */
    public Message of(Job job, List<Integer> shown, Waiter waiter) {
        List<List<Integer>> batches = job.batches();
        Message needs = Python.IMAGES.ask(job.request("plan_survey", batches.get(0)), waiter);
        if (!needs.has("surveyed_step")) return new Message();
        needs.add("planes", job.scope.indices).add("second_images", job.plan.texts("second_images"));
        if (needs.has("after")) needs.addAll(job.regions);
        if (needs.sameAs(madeFor) && shown.stream().allMatch(index -> isUnchanged(job, index))) return found;

        madeFor = new Message(); // until all has arrived
        found = new Message();
        for (String step : needs.texts("surveyed_step")) {
            for (List<Integer> batch : batches) {
                Message pixels = job.pixels(batch);
                found = Python.IMAGES.ask(job.request("survey", batch).add("surveyed_step", step).addAll(pixels).addAll(found), waiter);
                if (shown.isEmpty()) continue;
                List<Long> sent = Planes.checksums(pixels, "image");
                for (int i = 0; i < batch.size(); i++) checksums.put(batch.get(i), sent.get(i));
            }
        }
        madeFor = needs;
        return found;
    }

    private boolean isUnchanged(Job job, int index) {
        return Long.valueOf(Planes.checksum(job.image, index)).equals(checksums.get(index));
    }
}

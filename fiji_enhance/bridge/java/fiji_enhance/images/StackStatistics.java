package fiji_enhance.images;

import fiji_enhance.common.Message;
import fiji_enhance.python.Python;
import fiji_enhance.python.Waiter;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The statistics that a recipe needs of all the planes of a job, such as their extremes, so that every group of
 * planes is treated alike.
 *
 * <p>Python says which steps need them. Java passes what Python found back to it without reading it. The protocol's
 * keys call this a "survey". An instance caches the last statistics, so that a preview need not gather them at
 * every change.
 */
public final class StackStatistics {
    /** The checksums of the planes when the statistics were gathered, by stack index. */
    private final Map<Integer, Long> checksums = new HashMap<>();
    /** Everything but the pixels that the cached statistics depend on. */
    private Message madeFor = new Message();
    private Message found = new Message();

    /**
     * Returns the statistics as a part of a request, which is empty if no step needs any.
     *
     * <p>The cached ones are reused if they still apply. Only the planes in {@code shown} are checked for changes,
     * as those are the ones that a user can edit.
     */
    public Message gather(Job job, List<Integer> shown, Waiter waiter) {
        List<List<Integer>> groups = job.planeGroups();
        Message needs = Python.IMAGES.ask(job.request("plan_survey", groups.get(0)), waiter);
        if (!needs.has("surveyed_step")) return new Message();
        needs.add("planes", job.scope.indices).add("second_images", job.plan.texts("second_images"));
        if (needs.has("after")) needs.addAll(job.regions);
        if (needs.sameAs(madeFor) && shown.stream().allMatch(index -> isUnchanged(job, index))) return found;

        madeFor = new Message(); // the cache stays invalid if a request below fails
        found = new Message();
        for (String step : needs.texts("surveyed_step")) {
            for (List<Integer> group : groups) {
                Message pixels = job.pixels(group);
                found = Python.IMAGES.ask(job.request("survey", group).add("surveyed_step", step).addAll(pixels).addAll(found), waiter);
                if (shown.isEmpty()) continue;
                List<Long> sent = Planes.checksums(pixels, "image");
                for (int i = 0; i < group.size(); i++) checksums.put(group.get(i), sent.get(i));
            }
        }
        madeFor = needs;
        return found;
    }

    private boolean isUnchanged(Job job, int index) {
        return Long.valueOf(Planes.checksum(job.image, index)).equals(checksums.get(index));
    }
}

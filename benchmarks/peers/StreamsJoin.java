import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Instant;
import java.util.*;
import org.apache.kafka.common.serialization.*;
import org.apache.kafka.streams.*;
import org.apache.kafka.streams.kstream.*;
import org.apache.kafka.streams.processor.api.*;
import org.apache.kafka.streams.state.*;

/**
 * The join on Kafka Streams, exactly once. Arguments: brokers, name, input topic, "best" or "defaults".
 * It trusts a kit's events to come once each and in time order, as the log's do.
 */
public class StreamsJoin {
    static final ObjectMapper JSON = new ObjectMapper().disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);

    public enum Status { open, completed, reopened, cancelled }
    public static class Event {
        public String type, line, at, item, supplier;
        public long qty;
        public Map<String, Long> items;
    }
    /** An item's running quantity, and the delivery that last brought it nearer to the need. */
    public record Received(long qty, long at, String supplier) {}
    public static class Kit {
        public String line;
        public long start;
        public Map<String, Long> needs = Map.of();
        public Map<String, Received> received = new HashMap<>();
        public Status status = Status.open;
    }
    public record Item(String item, String supplier, double delay, double penalty) {}
    public record KitDelay(String kit, Status status, String line, double delay, List<Item> items) {}

    static class Join implements FixedKeyProcessor<String, Event, KitDelay> {
        FixedKeyProcessorContext<String, KitDelay> context;
        KeyValueStore<String, Kit> kits;

        public void init(FixedKeyProcessorContext<String, KitDelay> context) {
            this.context = context;
            kits = context.getStateStore("kits");
        }

        public void process(FixedKeyRecord<String, Event> record) {
            Kit kit = Objects.requireNonNullElseGet(kits.get(record.key()), Kit::new);
            Status was = kit.status;
            if (was == Status.cancelled) return;
            apply(kit, record.value());
            kits.put(record.key(), kit);
            if (kit.status != was) context.forward(record.withValue(outcome(record.key(), kit)));
        }
    }

    static void apply(Kit kit, Event event) {
        if (event.type.equals("cancel")) {
            kit.status = Status.cancelled;
            return;
        }
        long at = Instant.parse(event.at).toEpochMilli();
        if (event.type.equals("order")) {
            if (kit.needs.isEmpty()) kit.start = at;
            kit.line = event.line;
            kit.needs = event.items;
        } else {
            long need = kit.needs.getOrDefault(event.item, 0L);
            kit.received.merge(event.item, new Received(event.qty, at, event.supplier), (had, got) -> {
                Received last = had.qty() < need ? got : had;
                return new Received(had.qty() + got.qty(), last.at(), last.supplier());
            });
        }
        kit.status = isWhole(kit) ? Status.completed : Status.open;
    }

    static boolean isWhole(Kit kit) {
        for (var need : kit.needs.entrySet()) {
            Received received = kit.received.get(need.getKey());
            if (received == null || received.qty() < need.getValue()) return false;
        }
        return !kit.needs.isEmpty();
    }

    static KitDelay outcome(String id, Kit kit) {
        if (kit.status != Status.completed) {
            return new KitDelay(id, kit.status == Status.open ? Status.reopened : kit.status, kit.line, 0, List.of());
        }
        long last = kit.start;
        int tied = 0;
        for (String item : kit.needs.keySet()) last = Math.max(last, kit.received.get(item).at());
        for (String item : kit.needs.keySet()) if (kit.received.get(item).at() == last) tied++;
        double longest = (last - kit.start) / 1000.0;
        List<Item> items = new ArrayList<>();
        for (String item : kit.needs.keySet()) {
            Received received = kit.received.get(item);
            double delay = Math.max(0, received.at() - kit.start) / 1000.0;
            items.add(new Item(item, received.supplier(), delay, received.at() == last ? longest / tied : 0));
        }
        return new KitDelay(id, kit.status, kit.line, longest, items);
    }

    static <T> Serde<T> json(Class<T> type) {
        var reader = JSON.readerFor(type);
        var writer = JSON.writerFor(type);
        return Serdes.serdeFrom(
            (topic, value) -> { try { return writer.writeValueAsBytes(value); } catch (IOException e) { throw new UncheckedIOException(e); } },
            (topic, bytes) -> { try { return bytes == null ? null : reader.<T>readValue(bytes); } catch (IOException e) { throw new UncheckedIOException(e); } });
    }

    public static void main(String[] args) {
        boolean best = args[3].equals("best");
        Properties config = new Properties();
        config.put("bootstrap.servers", args[0]);
        config.put("application.id", args[1]);
        config.put("processing.guarantee", "exactly_once_v2");
        config.put("state.dir", "state");
        if (best) {
            config.put("commit.interval.ms", 1000);
            config.put("producer.batch.size", 256 << 10);
        }
        var store = best ? Stores.inMemoryKeyValueStore("kits") : Stores.persistentKeyValueStore("kits");
        StreamsBuilder builder = new StreamsBuilder();
        builder.addStateStore(Stores.keyValueStoreBuilder(store, Serdes.String(), json(Kit.class)).withCachingEnabled());
        builder.stream(args[2], Consumed.with(Serdes.String(), json(Event.class)))
            .processValues(Join::new, "kits")
            .to(args[1] + ".kit-delays", Produced.with(Serdes.String(), json(KitDelay.class)));
        new KafkaStreams(builder.build(), config).start();
    }
}

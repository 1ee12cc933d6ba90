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

/** The join on Kafka Streams, exactly once. Arguments: brokers, name, input topic, "best" or "defaults". */
public class StreamsJoin {
    static final ObjectMapper JSON = new ObjectMapper().disable(DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES);

    public static class Event { public String type, line, at, item, supplier; public Map<String, Integer> items; }
    public record Arrival(long at, String supplier) {}
    public static class Kit {
        public String line;
        public long start;
        public List<String> items;
        public Map<String, Arrival> arrived = new HashMap<>();
        public boolean done;
    }
    public record Item(String item, String supplier, double delay, double penalty) {}
    public record KitDelay(String kit, String line, double delay, List<Item> items) {}

    static class Join implements FixedKeyProcessor<String, Event, KitDelay> {
        FixedKeyProcessorContext<String, KitDelay> context;
        KeyValueStore<String, Kit> kits;

        public void init(FixedKeyProcessorContext<String, KitDelay> context) {
            this.context = context;
            kits = context.getStateStore("kits");
        }

        public void process(FixedKeyRecord<String, Event> record) {
            Kit kit = Objects.requireNonNullElseGet(kits.get(record.key()), Kit::new);
            if (kit.done) return;
            Event event = record.value();
            long at = Instant.parse(event.at).toEpochMilli();
            if (event.type.equals("order")) {
                kit.line = event.line;
                kit.start = at;
                kit.items = List.copyOf(event.items.keySet());
            } else {
                kit.arrived.putIfAbsent(event.item, new Arrival(at, event.supplier));
            }
            kit.done = kit.items != null && kit.arrived.keySet().containsAll(kit.items);
            kits.put(record.key(), kit);
            if (kit.done) context.forward(record.withValue(settle(record.key(), kit)));
        }
    }

    static KitDelay settle(String id, Kit kit) {
        double[] delays = new double[kit.items.size()];
        double longest = 0;
        int tied = 0;
        for (int i = 0; i < delays.length; i++) {
            delays[i] = Math.max(0, kit.arrived.get(kit.items.get(i)).at() - kit.start) / 1000.0;
            longest = Math.max(longest, delays[i]);
        }
        for (double delay : delays) if (delay == longest) tied++;
        List<Item> items = new ArrayList<>();
        for (int i = 0; i < delays.length; i++) {
            String item = kit.items.get(i);
            items.add(new Item(item, kit.arrived.get(item).supplier(), delays[i], delays[i] == longest ? longest / tied : 0));
        }
        return new KitDelay(id, kit.line, longest, items);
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

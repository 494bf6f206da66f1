package rdb

import "fmt"

// layout describes a series of fields in an RDB file, with one character for each field:
//
//	s    a string
//	n    a number, which is stored as a length is
//	d    a score, which is stored as text
//	1-9  so many raw bytes
type layout string

// skip reads past the fields of a layout.
func (d *decoder) skip(fields layout) {
	const firstWithoutDigits = 253 // this length and the next two stand for NaN and the two infinities
	for _, field := range fields {
		switch field {
		case 's':
			d.storedString()
		case 'n':
			d.length()
		case 'd':
			n := d.byte()
			if n < firstWithoutDigits {
				d.take(uint64(n))
			}
		default:
			d.take(uint64(field - '0'))
		}
	}
}

// each reads a count, and calls readItem so many times.
func (d *decoder) each(readItem func()) {
	for n := d.length(); n > 0 && d.err == nil; n-- {
		readItem()
	}
}

// skipList reads a count, and skips so many items of a layout.
func (d *decoder) skipList(item layout) { d.each(func() { d.skip(item) }) }

const (
	moduleType = 7
	// valkeyHashWithExpiry is the first type whose number means another one in Redis.
	valkeyHashWithExpiry = 22
)

// knowsType reports whether skipValue can find the end of a value of that type.
func (d *decoder) knowsType(valueType byte) bool {
	const earlyModuleType, neverUsed, newestRedisType = 6, 8, 27
	switch {
	case valueType == earlyModuleType || valueType == neverUsed:
		return false
	case d.valkey:
		return valueType <= valkeyHashWithExpiry
	default:
		return valueType <= newestRedisType
	}
}

// skipValue reads past a value of a known type.
func (d *decoder) skipValue(valueType byte) {
	if d.valkey && valueType == valkeyHashWithExpiry {
		d.skipList("ss8")
		return
	}
	switch valueType {
	case 0, 9, 10, 11, 12, 13, 16, 17, 20, 23: // a string, or a collection that is packed into one
		d.skip("s")
	case 1, 2, 14: // a list, a set, a list of packed pieces
		d.skipList("s")
	case 3: // a sorted set, as old engines write it
		d.skipList("sd")
	case 4: // a hash
		d.skipList("ss")
	case 5: // a sorted set
		d.skipList("s8")
	case moduleType:
		d.skipModule()
	case 15: // a stream, as are 19 and 21
		d.skipStream(streamLayout{counters: "nnn", group: "snn", consumer: "s8"})
	case 18: // a list whose pieces say how they are packed
		d.skipList("ns")
	case 19:
		d.skipStream(streamLayout{counters: "nnnnnnnn", group: "snnn", consumer: "s8"})
	case 21:
		d.skipStream(streamLayout{counters: "nnnnnnnn", group: "snnn", consumer: "s88"})
	case 22: // this and the next two are hashes whose fields expire
		d.skipList("nss")
	case 24:
		d.skip("8")
		d.skipList("nss")
	case 25:
		d.skip("8s")
	case 26, 27: // a stream that remembers what each producer has sent
		d.skipStream(streamLayout{counters: "nnnnnnnn", group: "snnn", consumer: "s88", listsReleased: valueType == 27})
		d.skip("nn")
		d.each(func() {
			d.skip("s")
			d.skipList("snn")
		})
		d.skip("nn")
	}
}

// streamLayout holds what differs between the versions of the stream type.
type streamLayout struct {
	// counters follows the entries. It has the stream's length and IDs.
	counters layout
	// group begins each consumer group, and consumer begins each consumer in a group.
	group, consumer layout
	// listsReleased is whether each group ends with the IDs of its released entries.
	listsReleased bool
}

func (d *decoder) skipStream(stream streamLayout) {
	const (
		entryID      = "88"
		pendingEntry = entryID + "8n" // with the time and the count of its deliveries
	)
	d.skipList("ss") // the entries, packed into nodes
	d.skip(stream.counters)
	d.each(func() {
		d.skip(stream.group)
		d.skipList(pendingEntry)
		d.each(func() {
			d.skip(stream.consumer)
			d.skipList(entryID)
		})
		if stream.listsReleased {
			d.skipList(entryID)
		}
	})
}

// skipModule reads past a module's ID and its data. Each item of the data begins with a number that gives its kind.
func (d *decoder) skipModule() {
	const endOfData = 0
	layoutOfKind := [...]layout{1: "n", 2: "n", 3: "4", 4: "8", 5: "s"}
	d.skip("n")
	for {
		kind := d.length()
		if kind == endOfData || d.err != nil {
			return
		}
		if kind >= uint64(len(layoutOfKind)) {
			d.fail(fmt.Errorf("%w: a module's data has an item of kind %d", ErrDamaged, kind))
			return
		}
		d.skip(layoutOfKind[kind])
	}
}

package rdb

import "fmt"

// skip passes over the parts of a layout: s is a string, n a number, d a score in text, and a digit so
// many plain bytes.
func (d *decoder) skip(layout string) {
	const firstWithoutDigits = 253 // not a number, and the two infinities
	for _, part := range layout {
		switch part {
		case 's':
			d.storedString()
		case 'n':
			d.length()
		case 'd':
			if n := d.byte(); n < firstWithoutDigits {
				d.take(uint64(n))
			}
		default:
			d.take(uint64(part - '0'))
		}
	}
}

// each reads a count, and calls item so many times.
func (d *decoder) each(item func()) {
	for n := d.length(); n > 0 && d.err == nil; n-- {
		item()
	}
}

func (d *decoder) skipList(layout string) { d.each(func() { d.skip(layout) }) }

// skipValue passes over a value, and reports whether its type is known.
func (d *decoder) skipValue(kind byte) bool {
	const valkeyHashWithExpiry = 22
	if d.valkey && kind >= valkeyHashWithExpiry {
		if kind == valkeyHashWithExpiry {
			d.skipList("ss8")
		}
		return kind == valkeyHashWithExpiry
	}
	switch kind {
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
	case 7:
		d.skipModule()
	case 15:
		d.skipStream("nnn", "snn", "s8", false)
	case 18: // a list whose pieces say how they are packed
		d.skipList("ns")
	case 19:
		d.skipStream("nnnnnnnn", "snnn", "s8", false)
	case 21:
		d.skipStream("nnnnnnnn", "snnn", "s88", false)
	case 22: // this and the next two are hashes whose fields expire
		d.skipList("nss")
	case 24:
		d.skip("8")
		d.skipList("nss")
	case 25:
		d.skip("8s")
	case 26, 27: // a stream that remembers what each producer has sent
		d.skipStream("nnnnnnnn", "snnn", "s88", kind == 27)
		d.skip("nn")
		d.each(func() {
			d.skip("s")
			d.skipList("snn")
		})
		d.skip("nn")
	default:
		return false
	}
	return true
}

// skipStream takes the layouts that differ between the versions of the type.
func (d *decoder) skipStream(counters, group, consumer string, listsReleased bool) {
	const id = "88"
	d.skipList("ss")
	d.skip(counters)
	d.each(func() {
		d.skip(group)
		d.skipList(id + "8n")
		d.each(func() {
			d.skip(consumer)
			d.skipList(id)
		})
		if listsReleased {
			d.skipList(id)
		}
	})
}

// skipModule passes over a module's ID and its data, in which each item says what it is.
func (d *decoder) skipModule() {
	layouts := [...]string{1: "n", 2: "n", 3: "4", 4: "8", 5: "s"}
	d.skip("n")
	for item := d.length(); item != 0 && d.err == nil; item = d.length() {
		if item >= uint64(len(layouts)) {
			d.fail(fmt.Errorf("%w: a module's data has an item of kind %d", ErrDamaged, item))
			return
		}
		d.skip(layouts[item])
	}
}

package front

import "slices"

// delivered holds replies that a proxy has passed on, and so could send again.
type delivered struct {
	last []delivery // one for each endpoint, oldest first
	// placed and found are the last replies that a client can tell from its own placement's: an order that was
	// accepted, and a lookup's answer. A refusal that any request can get, such as for its clock, echoes nothing.
	placed, found Reply
}

type delivery struct {
	endpoint *Endpoint
	reply    Reply
}

func (d *delivered) add(e *Endpoint, reply Reply) {
	d.last = slices.DeleteFunc(d.last, func(old delivery) bool { return old.endpoint.Pattern == e.Pattern })
	d.last = append(d.last, delivery{e, reply})
	switch {
	case e.Class == Place && reply.verdict == accepted:
		d.placed = reply
	case e.Class == Lookup && reply.verdict != turnedAway:
		d.found = reply
	}
}

// latest gives the last reply to a request of the target, or the zero Reply. For AnyRequest it prefers one from the same
// endpoint, which is the hardest to tell from the right one.
func (d *delivered) latest(from Target, same *Endpoint) (reply Reply) {
	for _, old := range d.last {
		if from == AnyRequest && old.endpoint == same {
			return old.reply
		}
		if from.has(old.endpoint) {
			reply = old.reply
		}
	}
	return reply
}

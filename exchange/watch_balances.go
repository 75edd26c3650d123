package exchange

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/bourse/bourse/internal/num"
)

// The feed of balances holds each asset's latest, with the span of time that it is known to be from: an event's own
// time, or the length of the read that gave it. An event from before that span is dropped, and one from after it is
// taken. One from within it cannot be placed, so REST is asked.

// balanceLag is how long after an event REST may still give the balance from before it.
const balanceLag = secondLook

type balanceFeed struct {
	accountFeed[*inbox[Balance]]
	assets map[string]*heldBalance
	// primed says that REST has given all the balances. Loops get nothing before that.
	primed bool
	// announced is when an event last said that the balances had changed, without saying how.
	announced time.Time
}

type heldBalance struct {
	Balance
	from, until time.Time // on the provider's clock
	pushed      time.Time // when the last event that was taken came
	// doubted says that an event could not be placed.
	doubted bool
}

func followBalances(out *output[Balance]) error {
	c := out.client
	box, stop := newInbox[Balance](out.ctx)
	defer stop()
	f, leave := shareFeed(&c.streams, feedKey{stream: FeatureStreamBalances}, func() *balanceFeed {
		f := &balanceFeed{assets: make(map[string]*heldBalance)}
		f.init(c, FeatureStreamBalances, c.channels(Topic{Stream: FeatureStreamBalances}))
		return f
	})
	defer leave()
	f.join(box)
	defer f.part(box)
	for {
		if err := box.deliver(out); err != nil {
			return err
		}
		<-box.wake
	}
}

func (f *balanceFeed) start(ctx context.Context) {
	f.client.streams.balances.Store(f)
	f.startAudits(ctx, f.audit)
}

func (f *balanceFeed) stop() {
	f.client.streams.balances.CompareAndSwap(f, nil)
	f.client.unsubscribe(&f.watcher)
}

func (f *balanceFeed) join(box *inbox[Balance]) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.primed {
		f.giveAll(box)
	}
	f.add(box)
}

// giveAll needs f.mu.
func (f *balanceFeed) giveAll(box *inbox[Balance]) {
	for _, asset := range slices.Sorted(maps.Keys(f.assets)) {
		if b := f.assets[asset].Balance; !b.empty() {
			box.force(b)
		}
	}
}

// held needs f.mu.
func (f *balanceFeed) held(asset string) *heldBalance {
	h := f.assets[asset]
	if h == nil {
		h = &heldBalance{Balance: Balance{Asset: asset}}
		f.assets[asset] = h
	}
	return h
}

// set needs f.mu.
func (f *balanceFeed) set(h *heldBalance, b Balance) {
	h.Balance = b
	if !f.primed {
		return
	}
	for _, box := range f.loops {
		box.replace(b, func(waiting Balance) bool { return waiting.Asset == b.Asset })
	}
}

func sameBalance(a, b Balance) bool {
	return num.Cmp(a.Available, b.Available) == 0 && num.Cmp(a.Locked, b.Locked) == 0 && num.Cmp(a.Debt, b.Debt) == 0
}

func (f *balanceFeed) pushed(b Balance, at time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.noteHeard(0)
	if b.normalize() != nil {
		f.noteGap()
		return
	}
	h := f.held(b.Asset)
	same := sameBalance(b, h.Balance)
	switch {
	case at.IsZero() || at.After(h.until):
		h.from, h.until, h.doubted = at, at, false
		if !same {
			h.pushed = time.Now()
			f.set(h, b)
		}
	case !same && !at.Before(h.from):
		h.doubted = true
		f.auditWithin(0)
	}
}

func (f *balanceFeed) changed() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.announced = time.Now()
	f.noteHeard(0)
	f.auditWithin(0)
}

func (f *balanceFeed) audit(ctx context.Context) error {
	c := f.client
	from, began := c.providerNow(ctx), time.Now()
	var balances []Balance
	err := c.streams.accountReads.insist(ctx, func() (err error) {
		balances, err = c.balances(ctx)
		return err
	})
	if err != nil {
		return err
	}
	// The estimate of the provider's clock errs early, by up to about as long as a read takes.
	until := c.providerNow(ctx).Add(time.Since(began))

	f.mu.Lock()
	defer f.mu.Unlock()
	read := make(map[string]Balance, len(balances))
	for _, b := range balances {
		read[b.Asset] = b
		f.held(b.Asset)
	}
	for _, asset := range slices.Sorted(maps.Keys(f.assets)) {
		h, b := f.assets[asset], read[asset]
		b.Asset = asset
		age := began.Sub(h.pushed)
		switch {
		case sameBalance(b, h.Balance):
			h.doubted = false
		case age <= 0 && h.doubted:
			f.auditWithin(0)
		case age < balanceLag && !h.doubted:
			f.auditWithin(secondLook)
		default:
			if f.primed && !h.doubted && time.Since(f.announced) > secondLook {
				f.noteMissed(0)
			}
			h.from, h.until, h.doubted = from.Truncate(time.Millisecond), until, false
			f.set(h, b)
		}
	}
	if !f.primed {
		f.primed = true
		for _, box := range f.loops {
			f.giveAll(box)
		}
	}
	return nil
}

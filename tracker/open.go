package tracker

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

const defaultKeep = 30 * 24 * time.Hour

// Options set up a [Tracker]. The zero Options works.
type Options struct {
	// Symbols are the markets to track. None: the whole account. Name them on Binance, where catching up on the whole
	// account has to ask about every market.
	Symbols []string
	// Since is where the fills of a new store begin, and those of a market that is new to the store. Zero: now.
	Since time.Time
	// Keep is how long an ended key is remembered. After that it would place a new order. Zero: 30 days.
	Keep time.Duration
	// NewKey is your word that the client's API key is a new one for the same account, and binds the store to it. An
	// order in doubt can be resolved only with the key that sent it.
	NewKey bool
	// Logger hears of what goes wrong in the background. Nil: silent.
	Logger *slog.Logger
}

// Open takes the store, and returns once it has caught up: each order in doubt has been looked for, each live order has
// been read, and the fills made meanwhile are stored. Where replicas share the store, it first waits for its turn.
//
// ctx bounds only the opening. If Open fails after it has taken the store, it closes it.
func Open(ctx context.Context, c *exchange.Client, store Store, opts Options) (*Tracker, error) {
	if c == nil || store == nil {
		return nil, refusef(exchange.ErrInvalid, "Open needs a client and a store")
	}
	lost, err := store.Lock(ctx)
	if err != nil {
		return nil, storeFailed("cannot take the store", err)
	}
	t := &Tracker{
		client: c, store: store, lost: lost, hasFills: c.Supports(exchange.FeatureFills),
		log: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)), keep: cmp.Or(opts.Keep, defaultKeep),
		intake: newTurn(), upkeepDue: newSignal(), fillsDue: newSignal(), ordersDue: newSignal(),
		journal: newJournal(), news: make(chan struct{}),
		entries: make(map[string]*entry), owners: make(map[orderID]*entry), unsettled: make(map[*entry]struct{}),
		markets: make(map[string]exchange.Market), quoting: make(map[string]turn),
	}
	t.life, t.stop = context.WithCancelCause(context.Background())
	t.close = sync.OnceValue(t.shutDown)
	go t.writeJournal()
	if err := t.open(ctx, opts); err != nil {
		_ = t.Close() // Whatever it says, the first error is the one to know.
		return nil, err
	}

	t.running.Go(t.watchLease)
	t.running.Go(t.followOrders)
	t.running.Go(t.upkeep)
	t.running.Go(t.auditOrders)
	t.running.Go(t.expireKeys)
	if t.hasFills {
		t.running.Go(t.followFills)
		t.running.Go(t.auditFills)
	}
	return t, nil
}

// open runs before any other goroutine but the journal's, which has nothing to do until the first row is put.
func (t *Tracker) open(ctx context.Context, opts Options) error {
	if opts.Keep < 0 {
		return refusef(exchange.ErrInvalid, "Keep is %v: use a positive time, or zero for 30 days", opts.Keep)
	}
	if err := t.loadHead(ctx); err != nil {
		return err
	}
	if err := t.bind(ctx, opts.NewKey); err != nil {
		return err
	}
	if err := t.chooseScopes(ctx, opts.Symbols); err != nil {
		return err
	}
	behind, err := t.addSpans(ctx, opts.Since)
	if err != nil {
		return err
	}
	if err := t.loadEntries(ctx); err != nil {
		return err
	}

	t.resolveAll(ctx)
	if err := retry(ctx, func() error { return t.readLive(ctx) }); err != nil {
		return err
	}
	if t.hasFills {
		if _, err := t.catchUp(ctx, behind); err != nil {
			return err
		}
	}

	t.mu.Lock()
	t.journal.putHead()
	t.mu.Unlock()
	if err := t.flush(ctx); err != nil {
		return storeFailed("cannot write to the store", err)
	}
	return nil
}

func (t *Tracker) loadHead(ctx context.Context) error {
	t.head = head{totals: totals{Net: make(map[string]decimal.Decimal)}, Markets: make(map[string]span)}
	value, err := t.get(ctx, headRow)
	if err != nil {
		return err
	}
	if value == nil {
		rows, err := t.read(ctx, " ", highest, 1)
		if len(rows) > 0 {
			return damaged("it has rows, but no head")
		}
		t.head.Version = version
		return err
	}

	// The version is read first, since the rest of a later format may not fit.
	var stamp struct{ Version int }
	if err := (row{headRow, value}).decode(&stamp); err != nil {
		return err
	}
	if stamp.Version > version {
		return refusef(exchange.ErrInvalid, "the store has format %d, from a later release: upgrade to open it", stamp.Version)
	}
	if err := (row{headRow, value}).decode(&t.head); err != nil {
		return err
	}
	if t.head.Version < 1 || t.head.Provider == "" || t.head.Net == nil || t.head.Markets == nil {
		return damaged("its head is not whole")
	}
	return nil
}

// bind holds the store to one account.
func (t *Tracker) bind(ctx context.Context, newKey bool) error {
	h, c := &t.head, t.client
	switch {
	case h.Provider == "":
	case h.Provider != c.Name():
		return refusef(exchange.ErrInvalid, "the store belongs to an account on %.40s, not %s: use another store", h.Provider, c.Name())
	case h.Account == c.Account():
		return nil
	case !newKey:
		return refusef(exchange.ErrInvalid, "the store belongs to another account or API key: use another store, "+
			"or set Options.NewKey if this is a new key of the same account")
	}

	// A mistyped key must not take the store, which would then refuse the right one.
	err := retry(ctx, func() error {
		_, err := c.Balances(ctx)
		return err
	})
	tradesOnly := errors.Is(err, exchange.ErrPermission) && lasting(err)
	if err != nil && !tradesOnly {
		return err
	}
	h.Provider, h.Account = c.Name(), c.Account()
	return nil
}

func (t *Tracker) chooseScopes(ctx context.Context, symbols []string) error {
	if len(symbols) == 0 || slices.Contains(symbols, exchange.AllMarkets) {
		t.scopes = []string{exchange.AllMarkets}
		return nil
	}
	for _, symbol := range symbols {
		err := retry(ctx, func() error {
			m, err := t.market(ctx, symbol)
			if err == nil {
				symbol = m.Symbol
			}
			return err
		})
		// A market that has been delisted since it was first tracked may still have fills to read.
		_, known := t.head.Markets[symbol]
		if err != nil && (!known || !lasting(err)) {
			return err
		}
		t.scopes = append(t.scopes, symbol)
	}
	slices.Sort(t.scopes)
	t.scopes = slices.Compact(t.scopes)
	return nil
}

// addSpans gives every scope a span, and returns the scopes that have a past to read.
func (t *Tracker) addSpans(ctx context.Context, since time.Time) (behind []string, err error) {
	now := t.lookAtClock(ctx)
	if since.After(now.Add(time.Minute)) {
		return nil, refusef(exchange.ErrInvalid, "Since is %s, which is in the exchange's future", since.Format(time.RFC3339))
	}
	fresh := span{Since: now, Checked: now}
	if !since.IsZero() && since.Before(now) {
		fresh = span{Since: storable(since), Checked: storable(since)}
	}
	for _, scope := range t.scopes {
		s, ok := t.head.spanFor(scope)
		if !ok {
			s = fresh
		}
		t.head.Markets[scope] = s
		if ok || !since.IsZero() {
			behind = append(behind, scope)
		}
	}
	return behind, nil
}

// spanFor gives the span from which a scope goes on, also if the store was last opened with other symbols.
func (h *head) spanFor(scope string) (span, bool) {
	own, hasOwn := h.Markets[scope]
	whole, hasWhole := h.Markets[exchange.AllMarkets]
	switch {
	case hasWhole && (!hasOwn || whole.Checked.After(own.Checked)):
		return whole, true
	case hasOwn || scope != exchange.AllMarkets:
		return own, hasOwn
	}

	// The whole account follows some of its markets, and must leave a gap in none of them.
	found := false
	for _, s := range h.Markets {
		if !found || s.Since.Before(whole.Since) {
			whole.Since = s.Since
		}
		if !found || s.Checked.Before(whole.Checked) {
			whole.Checked = s.Checked
		}
		found = true
	}
	return whole, found
}

func (t *Tracker) loadEntries(ctx context.Context) error {
	var entries []*entry
	for r, err := range allRows(ctx, t.store, liveRows, liveRows+highest) {
		if err != nil {
			return err
		}
		e := &entry{turn: newTurn(), loaded: true}
		if err := r.decode(&e.record); err != nil {
			return err
		}
		if t.scopeOf(e.Request.Symbol) == "" {
			return refusef(exchange.ErrInvalid, "the key %q is still live on %s: keep that market in Options.Symbols until it has ended",
				e.Key, e.Request.Symbol)
		}
		e.saved = r.value
		entries = append(entries, e)
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range entries {
		t.entries[e.Key] = e
		t.index(e)
		t.schedule(e)
	}
	return nil
}

package tracker

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// Fill is one of the account's trades, as it is stored.
type Fill struct {
	// Seq counts from 1 with no gap, in the order in which the fills were stored. A fill that was late to show comes after
	// some that were made later.
	Seq uint64 `json:"seq"`
	// Key is that of the order's [Entry], and Name is set if that is a quote. Both are empty if the tracker did not place it.
	Key  string `json:"key,omitzero"`
	Name string `json:"name,omitzero"`
	exchange.Fill
}

// Fills yields the fills whose Seq is over after: the stored ones, and then each as it is stored. A reader that saves
// the last Seq together with what it did sees each fill once, across restarts. A slow reader holds up nothing.
//
// It waits out the exchange's outages without a word. An error is the last: that of ctx, [ErrClosed], [ErrLeaseLost], the
// store's, or the exchange's refusal to give fills at all, as for a key that has been revoked.
func (t *Tracker) Fills(ctx context.Context, after uint64) iter.Seq2[Fill, error] {
	return func(yield func(Fill, error) bool) {
		err := t.checkSeq(after)
		if !t.hasFills {
			err = refusef(errors.ErrUnsupported, "%s does not list fills", t.client.Name())
		}
		for last := after; err == nil; {
			var page []Fill
			page, err = t.fillsAfter(ctx, last)
			for _, f := range page {
				if !yield(f, nil) {
					return
				}
				last = f.Seq
			}
		}
		yield(Fill{}, err)
	}
}

// checkSeq refuses a Seq that this store never gave out. Going on from it would pass over fills.
func (t *Tracker) checkSeq(seq uint64) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if seq > t.published.Seq {
		return refusef(exchange.ErrInvalid, "there is no fill %d: the store has %d, so that number is from another store, "+
			"or this one has lost writes", seq, t.published.Seq)
	}
	return nil
}

// fillsAfter waits until there are fills after one, and gives a page of them.
func (t *Tracker) fillsAfter(ctx context.Context, after uint64) ([]Fill, error) {
	for {
		t.mu.Lock()
		last, feedErr, news := t.published.Seq, t.feedErr, t.news
		t.mu.Unlock()
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case last > after:
			return t.readFills(ctx, after+1, min(last, after+pageSize))
		case t.life.Err() != nil:
			return nil, context.Cause(t.life)
		case feedErr != nil:
			return nil, feedErr
		}
		select {
		case <-news:
		case <-ctx.Done():
		case <-t.life.Done():
		}
	}
}

func (t *Tracker) readFills(ctx context.Context, first, last uint64) ([]Fill, error) {
	if err := t.begin(); err != nil {
		return nil, err
	}
	defer t.running.Done()
	rows, err := t.read(ctx, fillRow(first), fillRow(last), pageSize)
	if err != nil {
		return nil, err
	}
	if uint64(len(rows)) != last-first+1 {
		return nil, damaged(fmt.Sprintf("it lacks some of the fills from %d to %d", first, last))
	}
	fills := make([]Fill, len(rows))
	for i, r := range rows {
		if err := r.decode(&fills[i]); err != nil {
			return nil, err
		}
	}
	return fills, nil
}

func (t *Tracker) tellReaders() {
	close(t.news)
	t.news = make(chan struct{})
}

// Net gives the change of each asset, after fees, that the fills up to seq have made. An asset whose change is zero is
// left out. Deposits and withdrawals are not in it. The map is the caller's to keep.
func (t *Tracker) Net() (change map[string]decimal.Decimal, seq uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.published.Net), t.published.Seq
}

// add counts a fill, and gives its number.
func (s *totals) add(f exchange.Fill, base, quote string) uint64 {
	amount, cost := f.Amount, f.Cost
	if f.Side == exchange.Sell {
		amount, cost = amount.Neg(), cost.Neg()
	}
	s.move(base, amount)
	s.move(quote, cost.Neg())
	s.move(f.Fee.Asset, f.Fee.Amount.Neg())
	s.Seq++
	return s.Seq
}

func (s *totals) move(asset string, by decimal.Decimal) {
	sum := s.Net[asset].Add(by)
	if sum.IsZero() {
		delete(s.Net, asset)
		return
	}
	s.Net[asset] = sum
}

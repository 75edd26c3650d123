package exchange

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Intervals lists the candle lengths that the provider has.
func (c *Client) Intervals() []Interval { return slices.Clone(c.info.Intervals) }

// Candles yields the candles that opened in the range, oldest first.
//
// Like every history, it pages as it goes, in bounded memory, and ends after yielding an error. A zero Since is all that
// the provider keeps, and an earlier one than that is ErrHistoryTruncated.
func (c *Client) Candles(ctx context.Context, q CandleQuery) iter.Seq2[Candle, error] {
	if c.relay != nil {
		return c.relay.Candles(ctx, q)
	}
	h := history{op: "candles", feature: FeatureCandles, info: c.info.Candles}
	s := span{since: q.Since, until: q.Until, coverage: q.Coverage}
	return iterate(ctx, c, h, s, func(s span, yield func(Candle) bool) error {
		if !slices.Contains(c.info.Intervals, q.Interval) {
			kind := errors.ErrUnsupported
			if !q.Interval.end(time.Time{}).After(time.Time{}) {
				kind = ErrInvalid
			}
			return refusef(kind, "interval %.20q is not on offer: use one of %v", q.Interval, c.info.Intervals)
		}
		m, err := c.market(ctx, q.Symbol)
		if err != nil {
			return err
		}
		return c.candleList(m, q.Interval).read(ctx, c.at(ctx, h, s), yield)
	})
}

func (c *Client) candleList(m *Market, interval Interval) list[Candle] {
	return list[Candle]{
		ListInfo: c.info.Candles,
		id:       func(k Candle) string { return strconv.FormatInt(k.Time.Unix(), 10) },
		time:     func(k Candle) time.Time { return k.Time },
		every:    interval.end(time.Time{}).Sub(time.Time{}),
		fetch: func(ctx context.Context, pq PageQuery) (Page[Candle], error) {
			// Read before the request, and from the slower clock, so that no candle is called closed too early.
			now := slices.MinFunc([]time.Time{c.now(), c.providerNow(ctx)}, time.Time.Compare)
			page, err := c.driver.(CandlesDriver).Candles(ctx, *m, interval, pq)
			if !c.info.MarksClosed {
				markClosed(page.Rows, interval, now)
			}
			return page, err
		},
	}
}

func markClosed(candles []Candle, interval Interval, now time.Time) {
	for _, k := range candles {
		if k.Time.After(now) {
			now = k.Time // a candle that has opened has closed those before it
		}
	}
	for i := range candles {
		candles[i].Closed = !interval.end(candles[i].Time).After(now)
	}
}

// OrderHistory yields the orders that were created in the range, oldest first, as Candles does. It has the ended orders
// that the provider keeps; some providers list the open ones too, which Status.Final tells apart.
//
// Where the provider has no list for the whole account, a history of AllMarkets asks about every market before it yields
// its first row. That can take minutes; the query's Coverage shows how far it has come.
func (c *Client) OrderHistory(ctx context.Context, q HistoryQuery) iter.Seq2[Order, error] {
	orders := marketHistory[Order]{client: c, ofOne: c.pastOrders, symbol: func(o *Order) *string { return &o.Symbol }}
	if d, ok := c.driver.(AllOrderHistoryDriver); ok {
		orders.ofAll = d.AllOrderHistory
	}
	return orders.iterate(ctx, history{op: "order history", feature: FeatureOrderHistory, info: c.info.Orders}, q)
}

func (c *Client) pastOrders(m *Market) list[Order] {
	return orderList(m, c.onOrderClock(c.info.Orders), c.driver.(OrderHistoryDriver).OrderHistory)
}

// onOrderClock gives a list of orders or fills the resolution of the provider's orders, unless it states its own.
func (c *Client) onOrderClock(info ListInfo) ListInfo {
	info.Resolution = cmp.Or(info.Resolution, c.info.Recovery.Resolution)
	return info
}

func orderList(m *Market, h ListInfo, fetch func(context.Context, Market, PageQuery) (Page[Order], error)) list[Order] {
	return list[Order]{
		ListInfo: h,
		id:       func(o Order) string { return o.ID },
		time:     func(o Order) time.Time { return o.Created },
		check:    func(o Order) error { return checkRow(o.ID) },
		fetch: func(ctx context.Context, q PageQuery) (Page[Order], error) {
			page, err := fetch(ctx, *m, q)
			for i := range page.Rows {
				page.Rows[i].Symbol = m.Symbol
			}
			return page, err
		},
	}
}

// Fills yields the account's trades in the range, oldest first, as Candles does. AllMarkets is as for OrderHistory.
func (c *Client) Fills(ctx context.Context, q HistoryQuery) iter.Seq2[Fill, error] {
	fills := marketHistory[Fill]{client: c, ofOne: c.fillList, symbol: func(f *Fill) *string { return &f.Symbol }}
	if d, ok := c.driver.(AllFillsDriver); ok {
		fills.ofAll = d.AllFills
	}
	return fills.iterate(ctx, history{op: "fills", feature: FeatureFills, info: c.info.Fills}, q)
}

func (c *Client) fillList(m *Market) list[Fill] {
	return list[Fill]{
		ListInfo: c.onOrderClock(c.info.Fills),
		// An account that trades with itself has both sides of one trade id.
		id:    func(f Fill) string { return f.ID + string(f.Side[:min(len(f.Side), 1)]) },
		time:  func(f Fill) time.Time { return f.Time },
		check: func(f Fill) error { return checkRow(f.ID) },
		fetch: func(ctx context.Context, pq PageQuery) (Page[Fill], error) {
			page, err := c.driver.(FillsDriver).Fills(ctx, *m, pq)
			for i := range page.Rows {
				page.Rows[i].Symbol = m.Symbol
			}
			return page, err
		},
	}
}

// Deposits yields the deposits in the range, oldest first, as Candles does.
func (c *Client) Deposits(ctx context.Context, q TransferQuery) iter.Seq2[Transfer, error] {
	return c.transfers(ctx, "deposits", q, c.info.Deposits, TransfersDriver.Deposits)
}

// Withdrawals yields the withdrawals in the range, oldest first, as Candles does.
func (c *Client) Withdrawals(ctx context.Context, q TransferQuery) iter.Seq2[Transfer, error] {
	return c.transfers(ctx, "withdrawals", q, c.info.Withdrawals, TransfersDriver.Withdrawals)
}

func (c *Client) transfers(ctx context.Context, op string, q TransferQuery, info ListInfo,
	fetch func(TransfersDriver, context.Context, string, PageQuery) (Page[Transfer], error),
) iter.Seq2[Transfer, error] {
	h := history{op: op, feature: FeatureTransfers, info: info}
	s := span{since: q.Since, until: q.Until, coverage: q.Coverage}
	return iterate(ctx, c, h, s, func(s span, yield func(Transfer) bool) (err error) {
		var asset string
		if q.Asset != "" {
			if asset, err = assetName(q.Asset); err != nil {
				return err
			}
		}
		l := list[Transfer]{
			ListInfo: info,
			id:       func(t Transfer) string { return t.ID },
			time:     func(t Transfer) time.Time { return t.Time },
			check:    func(t Transfer) error { return checkRow(t.ID) },
			wanted:   func(t Transfer) bool { return asset == "" || strings.EqualFold(t.Asset, asset) },
			fetch: func(ctx context.Context, pq PageQuery) (Page[Transfer], error) {
				return fetch(c.driver.(TransfersDriver), ctx, asset, pq)
			},
		}
		return l.read(ctx, c.at(ctx, h, s), yield)
	})
}

// checkRow keeps a reply such as {} from passing for a record.
func checkRow(id string) error {
	if id == "" {
		return &Error{Kind: ErrBadResponse, Message: "the reply has a record with no id"}
	}
	return nil
}

// history is one of the Client's histories.
type history struct {
	op      string
	feature Feature
	info    ListInfo
}

// iterate is what all the iterators share. Nothing happens until one is ranged over, and each range starts afresh.
func iterate[T any](ctx context.Context, c *Client, h history, s span, read func(span, func(T) bool) error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		err := c.need(h.feature, "")
		if err == nil && !s.until.IsZero() && s.until.Before(s.since) {
			err = refusef(ErrInvalid, "the range runs backwards: Since %s is after Until %s",
				s.since.Format(time.RFC3339), s.until.Format(time.RFC3339))
		}
		if err == nil {
			err = read(s, func(row T) bool { return yield(row, nil) })
		}
		if err != nil {
			var zero T
			yield(zero, c.fail(h.op, err))
		}
	}
}

// at gives the span with the provider's time, and warns if it reaches past the list's horizon. It may read the
// provider's clock, so it comes after the checks of the arguments.
func (c *Client) at(ctx context.Context, h history, s span) span {
	s.now = c.providerNow(ctx)
	horizon := s.now.Add(-h.info.Horizon)
	if h.info.Horizon > 0 && s.since.Before(horizon) {
		s.coverage.notBefore(horizon)
		c.log.WarnContext(ctx, "the history may lack its older rows, which the provider is reported to leave out",
			"provider", c.info.Name, "op", h.op, "whole_from", horizon.UTC())
	}
	return s
}

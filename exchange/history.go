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
	return history(ctx, c, "candles", FeatureCandles, q.Since, q.Until, func() (list[Candle], error) {
		if !slices.Contains(c.info.Intervals, q.Interval) {
			kind := errors.ErrUnsupported
			if !q.Interval.end(time.Time{}).After(time.Time{}) {
				kind = ErrInvalid
			}
			return list[Candle]{}, refusef(kind, "interval %.20q is not on offer: use one of %v", q.Interval, c.info.Intervals)
		}
		m, err := c.market(ctx, q.Symbol)
		return list[Candle]{
			ListInfo: c.info.Candles,
			id:       func(k Candle) string { return strconv.FormatInt(k.Time.Unix(), 10) },
			time:     func(k Candle) time.Time { return k.Time },
			every:    q.Interval.end(time.Time{}).Sub(time.Time{}),
			fetch: func(ctx context.Context, pq PageQuery) (Page[Candle], error) {
				// Read before the request, and from the slower clock, so that no candle is called closed too early.
				now := slices.MinFunc([]time.Time{c.now(), c.providerNow(ctx)}, time.Time.Compare)
				page, err := c.driver.(CandlesDriver).Candles(ctx, *m, q.Interval, pq)
				if !c.info.MarksClosed {
					markClosed(page.Rows, q.Interval, now)
				}
				return page, err
			},
		}, err
	})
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
func (c *Client) OrderHistory(ctx context.Context, q HistoryQuery) iter.Seq2[Order, error] {
	return history(ctx, c, "order history", FeatureOrderHistory, q.Since, q.Until, func() (list[Order], error) {
		m, err := c.market(ctx, q.Symbol)
		return c.pastOrders(m), err
	})
}

func (c *Client) pastOrders(m *Market) list[Order] {
	return orderList(m, c.info.Orders, c.driver.(OrderHistoryDriver).OrderHistory)
}

func orderList(m *Market, h ListInfo, fetch func(context.Context, Market, PageQuery) (Page[Order], error)) list[Order] {
	return list[Order]{
		ListInfo: h,
		id:       func(o Order) string { return o.ID },
		time:     func(o Order) time.Time { return o.Created },
		fetch: func(ctx context.Context, q PageQuery) (Page[Order], error) {
			page, err := fetch(ctx, *m, q)
			for i := range page.Rows {
				page.Rows[i].Symbol = m.Symbol
				err = cmp.Or(err, checkRow(page.Rows[i].ID))
			}
			return page, err
		},
	}
}

// Fills yields the account's trades in the range, oldest first, as Candles does.
func (c *Client) Fills(ctx context.Context, q HistoryQuery) iter.Seq2[Fill, error] {
	return history(ctx, c, "fills", FeatureFills, q.Since, q.Until, func() (list[Fill], error) {
		m, err := c.market(ctx, q.Symbol)
		return list[Fill]{
			ListInfo: c.info.Fills,
			// An account that trades with itself has both sides of one trade id.
			id:   func(f Fill) string { return f.ID + string(f.Side[:min(len(f.Side), 1)]) },
			time: func(f Fill) time.Time { return f.Time },
			fetch: func(ctx context.Context, pq PageQuery) (Page[Fill], error) {
				page, err := c.driver.(FillsDriver).Fills(ctx, *m, pq)
				for i := range page.Rows {
					page.Rows[i].Symbol = m.Symbol
					err = cmp.Or(err, checkRow(page.Rows[i].ID))
				}
				return page, err
			},
		}, err
	})
}

// Deposits yields the deposits in the range, oldest first, as Candles does.
func (c *Client) Deposits(ctx context.Context, q TransferQuery) iter.Seq2[Transfer, error] {
	return c.transfers(ctx, "deposits", q, c.info.Deposits, TransfersDriver.Deposits)
}

// Withdrawals yields the withdrawals in the range, oldest first, as Candles does.
func (c *Client) Withdrawals(ctx context.Context, q TransferQuery) iter.Seq2[Transfer, error] {
	return c.transfers(ctx, "withdrawals", q, c.info.Withdrawals, TransfersDriver.Withdrawals)
}

func (c *Client) transfers(ctx context.Context, op string, q TransferQuery, h ListInfo,
	fetch func(TransfersDriver, context.Context, string, PageQuery) (Page[Transfer], error),
) iter.Seq2[Transfer, error] {
	return history(ctx, c, op, FeatureTransfers, q.Since, q.Until, func() (l list[Transfer], err error) {
		var asset string
		if q.Asset != "" {
			asset, err = assetName(q.Asset)
		}
		return list[Transfer]{
			ListInfo: h,
			id:       func(t Transfer) string { return t.ID },
			time:     func(t Transfer) time.Time { return t.Time },
			fetch: func(ctx context.Context, pq PageQuery) (Page[Transfer], error) {
				page, err := fetch(c.driver.(TransfersDriver), ctx, asset, pq)
				for _, t := range page.Rows {
					err = cmp.Or(err, checkRow(t.ID))
				}
				return page, err
			},
			wanted: func(t Transfer) bool { return asset == "" || strings.EqualFold(t.Asset, asset) },
		}, err
	})
}

// checkRow keeps a reply such as {} from passing for a record.
func checkRow(id string) error {
	if id == "" {
		return &Error{Kind: ErrBadResponse, Message: "the reply has a record with no id"}
	}
	return nil
}

// history is what all the iterators share. Nothing happens until one is ranged over, and each range starts afresh.
func history[T any](ctx context.Context, c *Client, op string, f Feature, since, until time.Time,
	open func() (list[T], error),
) iter.Seq2[T, error] {
	read := func(yield func(T) bool) error {
		if err := c.need(f, ""); err != nil {
			return err
		}
		if !until.IsZero() && until.Before(since) {
			return refusef(ErrInvalid, "the range runs backwards: Since %s is after Until %s",
				since.Format(time.RFC3339), until.Format(time.RFC3339))
		}
		l, err := open()
		if err != nil {
			return err
		}
		return l.read(ctx, since, until, c.providerNow(ctx), yield)
	}
	return func(yield func(T, error) bool) {
		if err := read(func(row T) bool { return yield(row, nil) }); err != nil {
			var zero T
			yield(zero, c.fail(op, err))
		}
	}
}

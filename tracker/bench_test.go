package tracker_test

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/tracker"
)

// instant is an exchange that takes no time, so that what is measured is the tracker and its file.
type instant struct {
	exchange.Driver
	orders atomic.Int64
	// fills is how many the account has had, one a second from began.
	fills int
	began time.Time
}

func (*instant) Info() exchange.Info {
	return exchange.Info{Name: "instant", ClientIDLength: 32, Fills: exchange.ListInfo{OldestFirst: true}}
}

func (*instant) Markets(context.Context) ([]exchange.Market, error) {
	return []exchange.Market{{ID: "BTCUSDT", Base: "BTC", Quote: "USDT", Active: true, PriceStep: dec("0.01"), AmountStep: dec("0.001")}}, nil
}

func (*instant) Balances(context.Context) ([]exchange.Balance, error) { return nil, nil }

func (*instant) OpenOrders(context.Context, exchange.Market, exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	return exchange.Page[exchange.Order]{}, nil
}

func (*instant) Order(context.Context, exchange.Market, string) (exchange.Order, error) {
	return exchange.Order{}, &exchange.Error{Kind: exchange.ErrNotFound}
}

func (d *instant) PlaceOrder(_ context.Context, _ exchange.Market, p exchange.Placement) (exchange.Order, error) {
	return exchange.Order{ID: fmt.Sprint(d.orders.Add(1)), ClientID: p.ClientID, Status: exchange.Open}, nil
}

func (d *instant) Fills(_ context.Context, _ exchange.Market, q exchange.PageQuery) (page exchange.Page[exchange.Fill], _ error) {
	n, _ := strconv.Atoi(q.Cursor)
	for n = max(n, int(q.Since.Sub(d.began)/time.Second)); n < d.fills && len(page.Rows) < 1000; n++ {
		page.Rows = append(page.Rows, exchange.Fill{
			ID: fmt.Sprint(1e9 + n), OrderID: fmt.Sprint(n), Side: exchange.Buy, Time: d.began.Add(time.Duration(n) * time.Second),
			Price: decimal.New(6, 4), Amount: decimal.New(1, -3), Cost: decimal.New(60, 0),
			Fee: exchange.Fee{Asset: "USDT", Amount: decimal.New(6, -2)},
		})
	}
	if n < d.fills {
		page.Next = fmt.Sprint(n)
	}
	return page, nil
}

func (d *instant) open(b *testing.B, store tracker.Store) *tracker.Tracker {
	c, err := exchange.New(d, exchange.Config{})
	require.NoError(b, err)
	book, err := tracker.Open(b.Context(), c, store, tracker.Options{Symbols: []string{symbol}, Since: d.began})
	require.NoError(b, err)
	return book
}

// counted is a Store that counts its writes, each of which is one sync.
type counted struct {
	tracker.Store
	writes atomic.Int64
}

func (c *counted) Write(ctx context.Context, rows map[string][]byte) error {
	c.writes.Add(1)
	return c.Store.Write(ctx, rows)
}

func median[T time.Duration | float64](values []T) float64 {
	slices.Sort(values)
	return float64(values[len(values)/2])
}

// BenchmarkPlace gives the rate of 64 callers as a multiple of that of one. The target is 10.
func BenchmarkPlace(b *testing.B) {
	r := resting()
	rate := func(callers, each int) (perSecond, perSync float64) {
		file, _ := newFile(b)
		store := &counted{Store: file}
		book := new(instant).open(b, store)
		defer book.Close()
		var keys atomic.Int64
		var wg sync.WaitGroup
		began := time.Now()
		for range callers {
			wg.Go(func() {
				for range each {
					if _, err := book.Place(b.Context(), fmt.Sprintf("key-%06d", keys.Add(1)), r); err != nil {
						b.Error(err)
						return
					}
				}
			})
		}
		wg.Wait()
		orders := float64(callers * each)
		return orders / time.Since(began).Seconds(), orders / float64(store.writes.Load())
	}

	var alone, together, shared []float64
	for b.Loop() {
		one, _ := rate(1, 200)
		many, perSync := rate(64, 50)
		alone, together, shared = append(alone, one), append(together, many), append(shared, perSync)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(alone), "orders/s-of-1")
	b.ReportMetric(median(together), "orders/s-of-64")
	b.ReportMetric(median(shared), "orders/sync")
	b.ReportMetric(median(together)/median(alone), "ratio")
}

// BenchmarkOpen gives the time to open a file of 1,000,000 fills, and the live heap afterwards, as multiples of those
// with 100,000. The target is 1.
func BenchmarkOpen(b *testing.B) {
	type history struct {
		venue      *instant
		path       string
		took       []time.Duration
		heap, size float64
	}
	histories := make([]history, 2)
	for i, fills := range []int{100_000, 1_000_000} {
		venue := &instant{fills: fills, began: time.Now().Add(-time.Hour - time.Duration(fills)*time.Second)}
		store, path := newFile(b)
		require.NoError(b, venue.open(b, store).Close())
		info, err := os.Stat(path)
		require.NoError(b, err)
		histories[i] = history{venue: venue, path: path, size: float64(info.Size())}
	}

	for b.Loop() {
		for i := range histories {
			h := &histories[i]
			began := time.Now()
			store, err := tracker.File(h.path)
			require.NoError(b, err)
			book := h.venue.open(b, store)
			h.took = append(h.took, time.Since(began))

			// The second collection empties the pools.
			runtime.GC()
			runtime.GC()
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			h.heap = float64(memory.HeapAlloc)
			_, seq := book.Net()
			require.EqualValues(b, h.venue.fills, seq)
			require.NoError(b, book.Close())
		}
	}
	small, large := histories[0], histories[1]
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(large.took)/1e6, "ms/open")
	b.ReportMetric(median(large.took)/median(small.took), "time-ratio")
	b.ReportMetric(large.heap/1e6, "heap-MB")
	b.ReportMetric(large.heap/small.heap, "heap-ratio")
	b.ReportMetric(large.size/float64(large.venue.fills), "file-B/fill")
}

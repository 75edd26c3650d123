package bw

import (
	"fmt"
	"testing"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func withOpenOrders(t testing.TB, n int) (*server, []string) {
	site := fronttest.Site(t, Provider(), fronttest.Noon, false)
	ids := make([]string, n)
	for i := range ids {
		o, err := site.Engine.Place(engine.Request{OrderRequest: exchange.OrderRequest{
			Symbol: "BTC/USDT", Side: exchange.Buy, Price: d("50000"), Amount: d("0.0001"),
		}})
		require.NoError(t, err)
		ids[i] = o.ID
	}
	return &server{site.Env}, ids
}

func TestNumberedPagesSkipCancelledOrders(t *testing.T) {
	s, ids := withOpenOrders(t, 9)
	for _, i := range []int{3, 6} {
		_, err := s.Engine.Cancel("", ids[i])
		require.NoError(t, err)
	}
	for number, want := range [][]string{{ids[8], ids[7], ids[5]}, {ids[4], ids[2], ids[1]}, {ids[0]}, nil} {
		q := engine.Query{Newest: true, Count: true, Limit: 3, Offset: 3 * number}
		page := s.Engine.OpenOrders(q, nil)
		assert.Equal(t, want, pageOf(q, page, func(o engine.Order) string { return o.ID }).List)
		assert.Equal(t, 7, page.Total)
		assert.Equal(t, number < 2, page.More)
	}
}

// BenchmarkOpenOrders reads every page. The time for each order must not grow with their number.
func BenchmarkOpenOrders(b *testing.B) {
	for _, n := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			s, _ := withOpenOrders(b, n)
			for b.Loop() {
				for offset := 0; offset < n; offset += 100 {
					q := engine.Query{Of: "BTC/USDT", Newest: true, Count: true, Limit: 100, Offset: offset}
					orderPage(q, s.Engine.OpenOrders(q, nil))
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/order")
		})
	}
}

package paper_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/paper"
	"github.com/bourse/bourse/sandbox"
)

func sellStop(below string) exchange.OrderRequest {
	return exchange.OrderRequest{
		Symbol: symbol, Side: exchange.Sell, Type: exchange.MarketOrder, Amount: dec("1"), Trigger: exchange.Trigger{Below: dec(below)},
	}
}

func TestTheAccountsOwnTradesAreNothingToItsStops(t *testing.T) {
	onPaper(t, "binance", paper.Options{}, func(t *testing.T, s *stage) {
		require.NoError(t, s.behind.SetPrice(symbol, dec("60000")))
		bids := []exchange.Level{level("59999", "0.1"), level("58000", "9")}
		require.NoError(t, s.behind.SetBook(symbol, bids, []exchange.Level{level("60001", "9")}))
		stop := s.place(sellStop("59000"))
		s.place(exchange.OrderRequest{Symbol: symbol, Side: exchange.Sell, Type: exchange.MarketOrder, Amount: dec("1")})
		assert.True(t, s.after(stop).Waiting, "nothing has traded under 60000 on the live exchange")
		assert.True(t, s.place(sellStop("59500")).Waiting)
	})
}

func TestATradeWhileTheBookIsReadComesBeforeTheOrder(t *testing.T) {
	eachExchange(t, func(t *testing.T, name string) {
		onPaper(t, name, paper.Options{}, func(t *testing.T, s *stage) {
			require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.DelayRequest, On: sandbox.Books, Delay: 4 * time.Second}))
			placed := make(chan exchange.Order)
			go func() {
				o, err := s.PlaceOrder(t.Context(), limit(exchange.Buy, "1", "59500"))
				assert.NoError(t, err)
				placed <- o
			}()
			time.Sleep(2 * time.Second)
			s.trade("3", "59000")
			assert.Equal(t, "0", s.after(<-placed).Filled.String())
		})
	})
}

func TestACancelDoesNotOvertakeATradeThatCameBeforeIt(t *testing.T) {
	eachExchange(t, func(t *testing.T, name string) {
		onPaper(t, name, paper.Options{}, func(t *testing.T, s *stage) {
			_ = s.behind.Inject(sandbox.Fault{Kind: sandbox.RefuseConnection, Times: -1}) // where there are sockets
			o := s.place(limit(exchange.Buy, "1", "59500"))
			s.trade("0.4", "59000")
			o, err := s.CancelOrder(t.Context(), symbol, o.ID)
			require.NoError(t, err)
			assert.Equal(t, []any{exchange.Canceled, "0.4"}, []any{o.Status, o.Filled.String()})
		})
	})
}

func TestACancelWorksWhileTheLiveExchangeIsDown(t *testing.T) {
	onPaper(t, "binance", paper.Options{}, func(t *testing.T, s *stage) {
		o := s.place(limit(exchange.Buy, "1", "59500"))
		require.NoError(t, s.behind.Inject(sandbox.Fault{Kind: sandbox.Down, Times: -1}))
		o, err := s.CancelOrder(t.Context(), symbol, o.ID)
		require.NoError(t, err)
		assert.Equal(t, exchange.Canceled, o.Status)
	})
}

package binance_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/sandbox"
)

func replacing(id, amount, price string) exchange.OrderRequest {
	r := buy(amount, price)
	r.Replaces = id
	return r
}

func TestOnlyASmallerAmountKeepsTheOrder(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	assert.False(t, s.Supports(exchange.FeatureAmend))
	old := s.place(buy("1", "50000"))
	require.NoError(t, s.behind.Fill(old.ID, dec("0.3")))

	smaller := s.place(replacing(old.ID, "0.8", "50000"))
	assert.Equal(t, []string{old.ID, old.ClientID}, []string{smaller.ID, s.read(old.ID).ClientID})
	testkit.RequireJSON(t, `["0.8","0.3","15000"]`, []any{smaller.Amount, smaller.Filled, smaller.Cost})

	larger := s.place(replacing(old.ID, "0.9", "50000"))
	repriced := s.place(replacing(larger.ID, "0.5", "50001"))
	testkit.RequireJSON(t, `["0.6","0.5"]`, []any{larger.Amount, repriced.Amount})
	assert.Equal(t, []exchange.Status{exchange.Canceled, exchange.Canceled}, []exchange.Status{s.read(old.ID).Status, s.read(larger.ID).Status})
}

func TestAFillThatRacesAReplacementCountsAgainstIt(t *testing.T) {
	for name, tc := range map[string]struct{ method, price, filled, left string }{
		"by cancelling": {http.MethodDelete, "50001", "0.3", "0.5"},
		"in place":      {http.MethodPut, "50000", "0.3", "0.5"},
		"past it":       {http.MethodPut, "50000", "0.9", ""},
	} {
		t.Run(name, func(t *testing.T) {
			s := onSandbox(t, sandbox.Options{})
			id := s.place(buy("1", "50000")).ID
			c := s.newClient(before(tc.method, sync.OnceFunc(func() { assert.NoError(t, s.behind.Fill(id, dec(tc.filled))) })))
			o, err := c.PlaceOrder(ctx, replacing(id, "0.8", tc.price))
			if tc.left != "" {
				require.NoError(t, err)
				assert.Equal(t, tc.left, o.Amount.Sub(o.Filled).String())
				return
			}
			require.ErrorIs(t, err, exchange.ErrNotFound)
			assert.Equal(t, tc.filled, failure(o, err).Replaced.Filled.String())
			assert.True(t, s.read(id).Status.Final())
		})
	}
}

func TestPastTheCapOnAmendmentsAnOrderIsCancelledFirst(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	id := s.place(buy("1", "50000")).ID
	for i := range 10 {
		require.Equal(t, id, s.place(replacing(id, fmt.Sprint("0.", 99-i), "50000")).ID)
	}
	assert.NotEqual(t, id, s.place(replacing(id, "0.5", "50000")).ID)
}

func TestAmendmentsThatAnotherProgramUsedUpAreLearntOnce(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	id := s.place(buy("1", "50000")).ID
	for i := range 10 {
		s.place(replacing(id, fmt.Sprint("0.", 99-i), "50000"))
	}
	s.Client = s.newClient()
	assert.ErrorContains(t, failure(s.PlaceOrder(ctx, replacing(id, "0.5", "50000"))), "try again")
	assert.Equal(t, exchange.Open, s.read(id).Status)
	assert.NotEqual(t, id, s.place(replacing(id, "0.5", "50000")).ID)
}

func TestAnAmendmentWhoseReplyIsLostIsSettledByItsTerms(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	id := s.place(buy("1", "50000")).ID
	s.inject(sandbox.DropReply, sandbox.Amendments)
	assert.Equal(t, "0.5", s.place(replacing(id, "0.5", "50000")).Amount.String())

	s.inject(sandbox.DropRequest, sandbox.Amendments)
	doubt := failure(s.PlaceOrder(ctx, replacing(id, "0.4", "50000")))
	require.ErrorIs(t, doubt, exchange.ErrOutcomeUnknown)
	s.box.Advance(day)
	assert.ErrorIs(t, failure(s.newClient().Resolve(ctx, doubt.Pending)), exchange.ErrNotPlaced)
}

func TestAMarketSaysWhetherItAllowsAmending(t *testing.T) {
	const (
		amendRoute = "PUT /api/v3/order/amend/keepPriority"
		listing    = `{"symbols":[{"symbol":"BTCUSDT","baseAsset":"BTC","quoteAsset":"USDT","status":"TRADING","amendAllowed":%t}]}`
		open       = `{"orderId":33,"clientOrderId":"PFaq6hIHxqFENGfdtn4J6Q","price":"6","origQty":"9","executedQty":"0","status":"NEW",
			"type":"LIMIT","timeInForce":"GTC","side":"SELL"}`
	)
	smaller := exchange.OrderRequest{Symbol: btc, Side: exchange.Sell, Amount: dec("5"), Price: dec("6"), Replaces: "33"}
	c, m := setup(t)
	m.Reply(dialect.Markets, fmt.Sprintf(listing, false))
	m.Reply(dialect.Lookup, open)
	m.Fail(cancelRoute, 400, refusal(-1100, "no"))
	require.Error(t, failure(c.PlaceOrder(ctx, smaller)))
	assert.Equal(t, []int{1, 0}, []int{len(m.Seen(cancelRoute)), len(m.Seen(amendRoute))})

	c, m = setup(t)
	m.Reply(dialect.Markets, fmt.Sprintf(listing, true))
	m.Reply(dialect.Lookup, open)
	m.Reply(amendRoute, testkit.Sample(t, "binance", "amend"))
	o, err := c.PlaceOrder(ctx, smaller)
	require.NoError(t, err)
	testkit.RequireJSON(t, `["33","PFaq6hIHxqFENGfdtn4J6Q","5"]`, []any{o.ID, o.ClientID, o.Amount})
	assert.Equal(t, "symbol=BTCUSDT&orderId=33&newQty=5&newClientOrderId=PFaq6hIHxqFENGfdtn4J6Q&recvWindow=5000", terms(m.Last(amendRoute)))
}

func TestABatchGivesEachOrderItsOwnResult(t *testing.T) {
	s := onSandbox(t, sandbox.Options{})
	c := s.newClient(answering(map[string]testkit.Refusal{
		"price=50001&": {Status: 400, Body: refusal(-2010, "Account has insufficient balance for requested action.")},
		"price=50002&": {Status: 408, Body: refusal(-1007, "Timeout waiting for response from backend server.")},
		"price=50003&": {Status: 200, Body: "{}"},
	}))
	var batch []exchange.OrderRequest
	for i := range 20 {
		batch = append(batch, buy("0.001", fmt.Sprint(50000+i)))
	}
	for i, result := range c.PlaceOrders(ctx, batch) {
		switch i {
		case 1:
			assert.ErrorIs(t, result.Err, exchange.ErrInsufficientFunds)
		case 2, 3:
			assert.ErrorIs(t, result.Err, exchange.ErrOutcomeUnknown)
			assert.NotZero(t, failure(result.Order, result.Err).Pending)
		default:
			require.NoError(t, result.Err)
			assert.True(t, batch[i].Price.Equal(result.Order.Price))
		}
	}
	assert.Len(t, s.behind.Orders(), 17)
}

package okx_test

import (
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
	"github.com/bourse/bourse/sandbox"
)

const (
	fundsRoute    = get + "asset/balances"
	transferRoute = post + "asset/transfer"
	stateRoute    = get + "asset/transfer-state"
)

func toFunding() okx.TransferRequest {
	return okx.TransferRequest{Asset: " usdt", Amount: decimal.New(92, -8), From: okx.Trading, To: okx.Funding}
}

func TestFunding(t *testing.T) {
	funds := func(c *okx.Client) (any, error) { return c.FundingBalances(ctx) }
	state := func(c *okx.Client) (any, error) { return c.TransferByID(ctx, "5") }
	testkit.RunDecodings(t, "okx", setup, []decoding{
		{Name: "balances", Call: funds, Replies: replies{fundsRoute: ok(`{"ccy":"C","availBal":"1","frozenBal":"2"}`,
			`{"ccy":"B","availBal":"0","frozenBal":"0"}`, `{"ccy":"A","availBal":"3","frozenBal":"0"}`)},
			Want: `[{"asset":"A","available":"3","locked":"0"},{"asset":"C","available":"1","locked":"2"}]`},
		{Name: "an empty account", Call: funds, Replies: replies{fundsRoute: ok()}, Want: `[]`},
		{Name: "recorded balances", Call: funds, Replies: replies{fundsRoute: "@funding_balances"},
			Want: `[{"asset":"ETH","available":"37.11827078","locked":"0"}]`},
		{Name: "a failed transfer", Call: state, Replies: replies{stateRoute: ok(
			`{"transId":"5","clientId":"t","ccy":"A","amt":"2","from":"6","to":"18","state":"failed"}`)},
			Want: `{"id":"5","client_id":"t","asset":"A","amount":"2","from":"funding","to":"trading","status":"failed","raw_status":"failed"}`},
		{Name: "a recorded transfer", Replies: replies{stateRoute: "@transfer_state"},
			Call: func(c *okx.Client) (any, error) { return c.TransferByID(ctx, "1") },
			Want: `{"id":"1","asset":"USDT","amount":"1.5","from":"trading","to":"funding","status":"done","raw_status":"success"}`},
		{Name: "a recorded receipt", Replies: replies{transferRoute: "@transfer"},
			Call: func(c *okx.Client) (any, error) {
				return c.Transfer(ctx, okx.TransferRequest{Asset: "USDT", Amount: dec("0.1"), From: okx.Funding, To: okx.Trading, ClientID: "t"})
			},
			Want: `{"id":"754147","client_id":"t","asset":"USDT","amount":"0.1","from":"funding","to":"trading","status":"pending"}`},
		{Name: "a strange transfer", Call: state, Replies: replies{stateRoute: ok(`{"transId":"5","ccy":"A","amt":"2","from":"7","to":"6","state":"new"}`)},
			Want: `{"id":"5","asset":"A","amount":"2","from":"7","to":"funding","status":"unknown","raw_status":"new"}`},
	})
}

func TestATransferHasThreeResults(t *testing.T) {
	c, m := setup(t)
	r := toFunding()
	r.ClientID = "t1"
	m.Reply(transferRoute, ok(`{"transId":"5"}`))
	moved, err := c.Transfer(ctx, r)
	require.NoError(t, err)
	testkit.RequireJSON(t, `{"id":"5","client_id":"t1","asset":"USDT","amount":"0.00000092","from":"trading","to":"funding","status":"pending"}`, moved)
	assert.JSONEq(t, `{"ccy":"USDT","amt":"0.00000092","from":"18","to":"6","type":"0","clientId":"t1"}`, m.Last(transferRoute).Body)

	m.Reply(transferRoute, envelope("58350"))
	moved, err = c.Transfer(ctx, r)
	assert.ErrorIs(t, err, exchange.ErrInsufficientFunds)
	assert.Zero(t, moved)

	m.Handle(transferRoute, testkit.Drop)
	moved, err = c.Transfer(ctx, toFunding())
	assert.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	assert.NotErrorIs(t, err, exchange.ErrUnavailable)
	assert.ErrorContains(t, err, "okx: transfer: outcome unknown: look for "+moved.ClientID)
	assert.Equal(t, field(m.Last(transferRoute), "clientId"), moved.ClientID)
	assert.Len(t, m.Seen(transferRoute), 3)
}

func TestATransferThatOKXDoesNotKnowIsNotFound(t *testing.T) {
	c, m := setup(t)
	m.Reply(stateRoute, envelope("58129"))
	assert.ErrorIs(t, failure(c.TransferByClientID(ctx, "t1")), exchange.ErrNotFound)
	m.Reply(stateRoute, ok(`{"transId":"5","clientId":"other"}`))
	assert.ErrorIs(t, failure(c.TransferByClientID(ctx, "t1")), exchange.ErrBadResponse)
}

func TestABadTransferIsNotSent(t *testing.T) {
	c, m := setup(t)
	for want, spoil := range map[string]func(*okx.TransferRequest){
		"not a ticker":       func(r *okx.TransferRequest) { r.Asset = "" },
		"positive":           func(r *okx.TransferRequest) { r.Amount = dec("-1") },
		"amount is 0":        func(r *okx.TransferRequest) { r.Amount = decimal.Decimal{} },
		"absurd":             func(r *okx.TransferRequest) { r.Amount = decimal.New(1, 999_999_999) },
		`From is ""`:         func(r *okx.TransferRequest) { r.From = "" },
		`To is "trading"`:    func(r *okx.TransferRequest) { r.To = r.From },
		"letters and digits": func(r *okx.TransferRequest) { r.ClientID = "a-b" },
		"1 to 32":            func(r *okx.TransferRequest) { r.ClientID = strings.Repeat("a", 33) },
	} {
		r := toFunding()
		spoil(&r)
		e := failure(c.Transfer(ctx, r))
		assert.ErrorIs(t, e, exchange.ErrInvalid)
		assert.ErrorContains(t, e, want)
	}
	assert.ErrorIs(t, failure(c.TransferByID(ctx, "")), exchange.ErrInvalid)
	assert.Empty(t, append(m.Seen(transferRoute), m.Seen(stateRoute)...))
}

func TestATransferWhoseReplyIsLostIsFoundOnTheSandbox(t *testing.T) {
	box, err := sandbox.Start(sandbox.Options{})
	require.NoError(t, err)
	defer box.Close()
	c, err := okx.New(box.Config("okx"))
	require.NoError(t, err)
	funds := func() (usdt decimal.Decimal) {
		balances, err := c.FundingBalances(ctx)
		require.NoError(t, err)
		for _, b := range balances {
			if b.Asset == "USDT" {
				usdt = b.Available
			}
		}
		return usdt
	}
	before := funds()

	require.NoError(t, box.Exchange("okx").Inject(sandbox.Fault{Kind: sandbox.DropReply, On: sandbox.Writes}))
	lost, err := c.Transfer(ctx, okx.TransferRequest{Asset: "USDT", Amount: dec("12.5"), From: okx.Trading, To: okx.Funding})
	require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	found, err := c.TransferByClientID(ctx, lost.ClientID)
	require.NoError(t, err)
	assert.Equal(t, []any{exchange.TransferDone, "12.5", okx.Funding}, []any{found.Status, found.Amount.String(), found.To})
	assert.Equal(t, "12.5", funds().Sub(before).String())
	assert.ErrorIs(t, failure(c.TransferByClientID(ctx, "never")), exchange.ErrNotFound)
}

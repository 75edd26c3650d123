package okx_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/okx"
)

// refused makes one raw call that the mock turns away, with a wait too long for another try.
func (r *rig) refused(method string, with testkit.Refusal) *exchange.Error {
	r.Handle(method+" /api/v5/any", func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Retry-After", "60")
		with.Serve(w, req)
	})
	return failure(nil, r.Do(ctx, exchange.Call{Method: method, Path: "/api/v5/any"}, nil))
}

func TestCodesInTheEnvelopeAndInARow(t *testing.T) {
	r := newRig(t, monday, false)
	for want, codes := range map[error]string{
		exchange.ErrOutcomeUnknown:    "50004 51149 51054 51412 50026 50001 50013 50037 59999",
		exchange.ErrRateLimited:       "50011 50040 50061 58102",
		exchange.ErrClockSkew:         "50102 50036",
		exchange.ErrAuth:              "50103 50104 50106 50107 50111 50105 50113 50112 50101 50114 50119",
		exchange.ErrPermission:        "50110 50035 50120 50030 50100 50007 50027 51024 51155",
		exchange.ErrInsufficientFunds: "51008 51119 51127 51131 51502 58229 58350 51008_1000",
		exchange.ErrNotFound:          "51603 51400 51401 51402 51503",
		exchange.ErrUnavailable:       "50005 51022",
		exchange.ErrInvalid: "50000 50002 50006 50014 51000 51003 51001 51010 51016 51006 51137 51138 51020 51121 51185 51201 " +
			"51025 51174 58203 58207 58205 58206",
	} {
		for code := range strings.FieldsSeq(codes) {
			for _, body := range []string{envelope(code), envelope("1", result(code)), ok(result(code))} {
				e := r.refused("POST", testkit.Refusal{Status: 200, Body: body})
				assert.ErrorIs(t, e, want, body)
				assert.Equal(t, []string{"okx", code[:5]}, []string{e.Provider, e.Code})
				assert.Regexp(t, "why$", e.Message)
			}
		}
	}
}

func TestAStatusAloneProvesNothing(t *testing.T) {
	r := newRig(t, monday, false)
	unknown, down := exchange.ErrOutcomeUnknown, exchange.ErrUnavailable
	for _, tc := range []struct {
		status      int
		body        string
		read, write error
	}{
		{400, envelope("50004"), down, unknown},
		{400, envelope("59999"), exchange.ErrInvalid, unknown},
		{400, "<html>", exchange.ErrInvalid, unknown},
		{429, envelope("50013"), down, unknown},
		{429, envelope("59999"), exchange.ErrRateLimited, unknown},
		{429, "Too Many Requests", exchange.ErrRateLimited, unknown},
		{429, envelope("50011"), exchange.ErrRateLimited, exchange.ErrRateLimited},
		{500, envelope("51603"), down, unknown},
		{503, envelope("1", result("51008")), down, unknown},
		{502, ok(result("0")), down, unknown},
		{500, `{"code":500,"data":{}}`, down, unknown},
		{200, envelope("1"), down, unknown},
		{200, envelope("50037"), exchange.ErrClockSkew, unknown},
	} {
		with := testkit.Refusal{Status: tc.status, Body: tc.body}
		assert.ErrorIs(t, r.refused("GET", with), tc.read, with)
		assert.ErrorIs(t, r.refused("POST", with), tc.write, with)
	}
}

func TestAnUnlistedRefusalOfAnOrderIsFinalUnlessItSoundsLikeATimeout(t *testing.T) {
	r := newRig(t, monday, false)
	for body, want := range map[string]error{
		envelope("1", result("51999")): exchange.ErrInvalid,
		envelope("51999"):              exchange.ErrOutcomeUnknown,
		envelope("1", `{"sCode":"51999","sMsg":"The order timed out."}`): exchange.ErrOutcomeUnknown,
	} {
		assert.ErrorIs(t, r.refused("POST", testkit.Refusal{Status: 200, Body: body}), want, body)
	}
}

func TestErrorsSayWhatToDo(t *testing.T) {
	r := newRig(t, monday, false)
	for code, want := range map[string]string{
		"50119": "https://openapi.okx.com, https://eea.okx.com or https://us.okx.com", "50101": "Config.Testnet",
		"50105": "Passphrase", "51010": "okx.WithCrossMode", "58350": "Transfer moves funds",
	} {
		assert.ErrorContains(t, r.refused("GET", testkit.Refusal{Status: 401, Body: envelope(code)}), want)
	}
}

func TestNestedError(t *testing.T) {
	c, m := setup(t)
	m.Reply(dialect.Place, `{"code":"1","msg":"All operations failed","data":[{"ordId":"","sCode":"51008","sMsg":"Not enough USDT"}]}`)
	e := failure(c.PlaceOrder(ctx, buy("1", "1")))
	assert.ErrorIs(t, e, exchange.ErrInsufficientFunds)
	assert.Equal(t, []string{"51008", "Not enough USDT"}, []string{e.Code, e.Message})
}

func TestRecordedErrors(t *testing.T) {
	r := newRig(t, monday, false)
	for _, tc := range []struct {
		sample        string
		status        int
		want          error
		code, message string
	}{
		{"error_51008_place", 200, exchange.ErrInsufficientFunds, "51008", "Insufficient USDT"},
		{"error_50119_key", 401, exchange.ErrAuth, "50119", "doesn't exist"},
		{"error_50102_timestamp", 401, exchange.ErrClockSkew, "50102", "expired"},
		{"error_500_numeric_code", 500, exchange.ErrOutcomeUnknown, "500", "Internal Server Error"},
	} {
		e := r.refused("POST", testkit.Refusal{Status: tc.status, Body: testkit.Sample(t, "okx", tc.sample)})
		assert.ErrorIs(t, e, tc.want, tc.sample)
		assert.Equal(t, tc.code, e.Code)
		assert.Contains(t, e.Message, tc.message)
	}
}

func TestAnEmptyReplyIsNoResult(t *testing.T) {
	for _, body := range []string{`{}`, `[]`, `null`, `{"code":"0"}`, `{"code":"0","data":{}}`, ok(), ok("{}"), ok("null"), ok("[]")} {
		t.Run(body, func(t *testing.T) {
			r := newRig(t, monday, false)
			r.Reply(coinsRoute, coins)
			for _, route := range []string{
				dialect.Clock, dialect.Ticker, get + "market/tickers", get + "market/books", get + "account/balance",
				dialect.Lookup, dialect.Place, cancelRoute, withdrawRoute, transferRoute,
			} {
				r.Reply(route, body)
			}
			unknown, bad := exchange.ErrOutcomeUnknown, exchange.ErrBadResponse
			for e, want := range map[*exchange.Error]error{
				failure(r.ServerTime(ctx)): bad, failure(r.Ticker(ctx, btc)): bad, failure(r.Tickers(ctx)): bad,
				failure(r.OrderBook(ctx, btc, 5)): bad, failure(r.Balances(ctx)): bad, failure(r.Order(ctx, btc, "1")): bad,
				failure(r.OrderByClientID(ctx, btc, "a")): bad, failure(r.PlaceOrder(ctx, buy("1", "1"))): unknown,
				failure(r.CancelOrder(ctx, btc, "1")): unknown,
				failure(r.Withdraw(ctx, exchange.WithdrawRequest{Asset: "XRP", Address: "r", Amount: dec("25")})):               unknown,
				failure(r.Transfer(ctx, okx.TransferRequest{Asset: "A", Amount: dec("1"), From: okx.Funding, To: okx.Trading})): unknown,
			} {
				assert.ErrorIs(t, e, want)
			}
		})
	}
}

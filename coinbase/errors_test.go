package coinbase_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

var kinds = map[string]error{
	"auth": exchange.ErrAuth, "permission": exchange.ErrPermission, "rate_limited": exchange.ErrRateLimited,
	"invalid": exchange.ErrInvalid, "not_found": exchange.ErrNotFound, "insufficient_funds": exchange.ErrInsufficientFunds,
	"would_take": exchange.ErrWouldTake, "unavailable": exchange.ErrUnavailable,
}

// TestEveryCodeOnAWrite answers a write with each name, in each field that can carry it.
func TestEveryCodeOnAWrite(t *testing.T) {
	t.Parallel()
	table, err := os.ReadFile("codes.txt")
	require.NoError(t, err)
	c, m := setup(t)
	tried := 0
	for line := range strings.Lines(string(table)) {
		columns := strings.Split(strings.TrimSpace(line)+"|", "|")
		if line[0] == '#' || len(columns) < 4 {
			continue
		}
		want, match := kinds[strings.TrimSpace(columns[1])], strings.ToUpper(strings.TrimSpace(columns[3]))
		if strings.TrimSpace(columns[2]) == "doubt" {
			want = exchange.ErrOutcomeUnknown
		}
		for code := range strings.SplitSeq(strings.TrimSpace(columns[0]), ",") {
			tried++
			for _, form := range []struct {
				path   string
				status int
				body   string
			}{
				{"/api/v3/brokerage/orders", 200, `{"success":false,"error_response":{"error":%q,"message":%q}}`},
				{"/api/v3/brokerage/orders/edit", 200, `{"success":false,"errors":[{"edit_failure_reason":%q,"message":%q}]}`},
				{"/api/v3/brokerage/orders/batch_cancel", 400, `{"error":%q,"error_details":%q}`},
				{"/v2/accounts/a/transactions", 400, `{"errors":[{"id":%q,"message":%q}]}`},
			} {
				m.Handle("POST "+form.path, func(w http.ResponseWriter, r *http.Request) {
					w.Header().Set("Retry-After", "60") // too long to sit out
					testkit.Refusal{Status: form.status, Body: fmt.Sprintf(form.body, code, match)}.Serve(w, r)
				})
				e := failure(nil, c.Do(ctx, exchange.Call{Method: "POST", Path: form.path}, nil))
				assert.ErrorIs(t, e, want, "%s on %s", code, form.path)
				assert.Equal(t, code, e.Code)
			}
		}
	}
	assert.Equal(t, 321, tried)
}

func refusedFor(fields string) string { return `{"success":false,"error_response":{` + fields + `}}` }

func TestWhatTheReplyToAnOrderProves(t *testing.T) {
	const page = "<html><title>No</title></html>"
	unknown := exchange.ErrOutcomeUnknown
	echoing := func(price string) string {
		return `{"success":false,"error_response":{"error":"INSUFFICIENT_FUND"},` +
			`"order_configuration":{"limit_limit_gtc":{"base_size":"0.0010","limit_price":"` + price + `","post_only":false}}}`
	}
	for name, tc := range map[string]struct {
		status int
		body   string
		want   error
	}{
		"the first reason": {200, refusedFor(`"error":"INVALID_SIDE","new_order_failure_reason":"INSUFFICIENT_FUND"`), exchange.ErrInsufficientFunds},
		"past a default": {
			200, refusedFor(`"error":"UNKNOWN_FAILURE_REASON","preview_failure_reason":"PREVIEW_INVALID_LIMIT_PRICE_POST_ONLY"`),
			exchange.ErrWouldTake,
		},
		"only defaults":         {200, refusedFor(`"error":"UNKNOWN_FAILURE_REASON"`), unknown},
		"no reason":             {200, `{"success":false}`, unknown},
		"a new preview name":    {200, refusedFor(`"preview_failure_reason":"PREVIEW_NEW"`), exchange.ErrInvalid},
		"a new invalid name":    {200, refusedFor(`"error":"INVALID_NEW"`), exchange.ErrInvalid},
		"another new name":      {200, refusedFor(`"error":"SOMETHING_NEW"`), unknown},
		"refused with an id":    {200, `{"success":false,"order_id":"9","error_response":{"error":"INVALID_SIDE"}}`, unknown},
		"no verdict":            {200, `{"success_response":{"order_id":"9"}}`, unknown},
		"success with no id":    {200, `{"success":true}`, unknown},
		"another's success":     {200, `{"success":true,"success_response":{"order_id":"9","client_order_id":"other"}}`, unknown},
		"our own refusal":       {200, echoing("50000.00"), exchange.ErrInsufficientFunds},
		"another's refusal":     {200, echoing("49000"), unknown},
		"an edit's refusal":     {200, `{"success":false,"errors":[{"edit_failure_reason":"INVALID_EDITED_SIZE"}]}`, unknown},
		"a lookup's refusal":    {404, `{"error":"unknown","message":"order with this orderID was not found"}`, unknown},
		"a new name with 400":   {400, `{"error":"SOMETHING_NEW"}`, exchange.ErrInvalid},
		"400 with no name":      {400, `{"message":"no"}`, unknown},
		"408":                   {408, `{"error":"DEADLINE_EXCEEDED"}`, unknown},
		"409":                   {409, `{"error":"ALREADY_EXISTS"}`, unknown},
		"a known name with 500": {500, `{"error":"INVALID_ARGUMENT"}`, unknown},
		"the gateway's 401":     {401, "Unauthorized\n", exchange.ErrAuth},
		"the gateway's 403":     {403, "", exchange.ErrPermission},
		"the gateway's 429":     {429, "Too Many Requests", exchange.ErrRateLimited},
		"a proxy's 401":         {401, page, unknown},
		"a proxy's 403":         {403, page, unknown},
		"a proxy's 429":         {429, page, unknown},

		"recorded: funds":       {200, "@error_insufficient_fund", exchange.ErrInsufficientFunds},
		"recorded: not enabled": {200, "@error_unsupported_configuration", exchange.ErrPermission},
		"recorded: stop price":  {200, "@error_stop_price", exchange.ErrInvalid},
		"recorded: argument":    {400, "@error_invalid_argument", exchange.ErrInvalid},
	} {
		t.Run(name, func(t *testing.T) {
			c, m := setup(t)
			r := buy("0.001", "50000")
			if sample, recorded := strings.CutPrefix(tc.body, "@"); recorded {
				tc.body, r = testkit.Sample(t, "coinbase", sample), requestOf(sample)
			}
			m.Handle(post+"orders", func(w http.ResponseWriter, r *http.Request) {
				w.Header().Set("Retry-After", "60")
				testkit.Refusal{Status: tc.status, Body: tc.body}.Serve(w, r)
			})
			assert.ErrorIs(t, failure(c.PlaceOrder(ctx, r)), tc.want)
			if !errors.Is(tc.want, exchange.ErrAuth) {
				assert.Len(t, m.Seen(post+"orders"), 1)
			}
		})
	}
}

// requestOf gives the order whose terms a recorded refusal echoes.
func requestOf(sample string) exchange.OrderRequest {
	switch sample {
	case "error_insufficient_fund":
		return buy("1", "70000.44")
	case "error_stop_price":
		r := buy("0.0001", "2000")
		r.Side, r.Trigger.Below = exchange.Sell, dec("2005")
		return r
	}
	return buy("100", "40000")
}

func TestANewNameOnASendIsDoubt(t *testing.T) {
	c, m := setup(t)
	for path, want := range map[string]error{
		"/v2/accounts/a/transactions": exchange.ErrOutcomeUnknown, "/v2/accounts/a/addresses": exchange.ErrInvalid,
	} {
		m.Fail("POST "+path, 400, `{"errors":[{"id":"something_new"}]}`)
		assert.ErrorIs(t, c.Do(ctx, exchange.Call{Method: "POST", Path: path}, nil), want, path)
	}
}

func TestRecordedRepliesToWrites(t *testing.T) {
	for sample, tc := range map[string]struct {
		path   string
		status int
		want   error
	}{
		"create_order":         {"/api/v3/brokerage/orders", 200, nil},
		"create_order_2023":    {"/api/v3/brokerage/orders", 200, nil},
		"edit_order":           {"/api/v3/brokerage/orders/edit", 200, nil},
		"edit_order_not_found": {"/api/v3/brokerage/orders/edit", 200, exchange.ErrNotFound},
		"v2_error_not_found":   {"/v2/accounts/a/transactions", 404, exchange.ErrNotFound},
	} {
		c, m := setup(t)
		body := testkit.Sample(t, "coinbase", sample)
		m.Fail("POST "+tc.path, tc.status, body)
		assert.ErrorIs(t, c.Do(ctx, exchange.Call{Method: "POST", Path: tc.path}, nil), tc.want, sample)

		if strings.HasPrefix(sample, "create_order") {
			m.Answer(post+"orders", func(seen testkit.Seen) string {
				ours := orderIn(seen).ClientID
				return strings.NewReplacer("sandbox_success_order", ours, "4d760580-6fca-4094-a70b-ebcca8626288", ours).Replace(body)
			})
			o, err := c.PlaceOrder(ctx, buy("1", "1"))
			require.NoError(t, err)
			assert.Contains(t, body, `"order_id": "`+o.ID+`"`)
		}
	}
}

// The driver has no use for these, and Do hands them on whole.
func TestRecordedRepliesToRawCalls(t *testing.T) {
	c, m := setup(t)
	for _, sample := range []string{"best_bid_ask", "v2_accounts", "v2_currencies_crypto"} {
		body := testkit.Sample(t, "coinbase", sample)
		m.Reply("GET /v2/any", body)
		var out any
		require.NoError(t, c.Do(ctx, exchange.Call{Path: "/v2/any"}, &out))
		testkit.RequireJSON(t, body, out)
	}
}

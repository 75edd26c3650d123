package kraken_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

const documentedCodes = 88

var kinds = map[string]error{
	"auth": exchange.ErrAuth, "permission": exchange.ErrPermission, "rate_limited": exchange.ErrRateLimited,
	"clock_skew": exchange.ErrClockSkew, "invalid": exchange.ErrInvalid, "not_found": exchange.ErrNotFound,
	"insufficient_funds": exchange.ErrInsufficientFunds, "would_take": exchange.ErrWouldTake, "unavailable": exchange.ErrUnavailable,
}

// refuse has a private call turned away, with a wait too long for another try.
func (r rig) refuse(call string, status int, body string) {
	r.Handle(private+call, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Retry-After", "60")
		testkit.Refusal{Status: status, Body: body}.Serve(w, req)
	})
}

func (r rig) rawWrite(status int, body string) *exchange.Error {
	r.refuse("Any", status, body)
	return failure(nil, r.Do(ctx, exchange.Call{Method: "POST", Path: "/0/private/Any"}, nil))
}

func TestEveryDocumentedCodeOnAWrite(t *testing.T) {
	table, err := os.ReadFile("testdata/codes.tsv")
	require.NoError(t, err)
	tried := 0
	for line := range strings.Lines(string(table)) {
		if line[0] == '#' {
			continue
		}
		tried++
		c := strings.Split(strings.TrimSpace(line), "\t")
		text, kind, doubt := strings.TrimSuffix(c[0]+":"+c[1], ":"), kinds[c[2]], c[3] == "doubt"
		t.Run(text, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			for _, spelling := range []string{text, strings.Replace(strings.ToUpper(text), ":", " : ", 1) + "."} {
				e := r.rawWrite(http.StatusOK, refused(spelling))
				assert.True(t, strings.EqualFold(c[0], e.Code), e.Code)
				assert.Equal(t, doubt, errors.Is(e, exchange.ErrOutcomeUnknown), spelling)
				assert.Equal(t, !doubt, errors.Is(e, kind), spelling)
			}
			if text == "EAPI:Invalid nonce" {
				return // what follows it for an order has tests of its own
			}

			// "No such order" cannot answer a new one, so it is taken for a lookup's reply that went astray.
			doubt = doubt || c[2] == "not_found"
			r.refuse("AddOrder", http.StatusOK, refused(text))
			e := failure(r.PlaceOrder(ctx, testkit.Buy("0.001", "50000")))
			assert.Equal(t, doubt, errors.Is(e, exchange.ErrOutcomeUnknown))
			assert.Equal(t, !doubt, errors.Is(e, kind))
			if doubt {
				assert.Len(t, r.Seen(private+"AddOrder"), 1)
			}
		})
	}
	assert.Equal(t, documentedCodes, tried)
}

func TestWhatTheTableDoesNotList(t *testing.T) {
	for body, want := range map[string]error{
		refused("EOrder:Reduce only:Position is closed"):            exchange.ErrOutcomeUnknown,
		refused("EOrder:Unknown order of things"):                   exchange.ErrOutcomeUnknown,
		refused("Something new"):                                    exchange.ErrOutcomeUnknown,
		refused(""):                                                 exchange.ErrOutcomeUnknown,
		refused("EOrder:Insufficient funds:a new detail"):           exchange.ErrInsufficientFunds,
		refused("EService:Market in auction mode"):                  exchange.ErrUnavailable,
		refused("Currency pair not supported ABC/DEF"):              exchange.ErrInvalid,
		`{"error":["EOrder:Invalid price","EService:Unavailable"]}`: exchange.ErrOutcomeUnknown,
		`{"error":["WGeneral:Old","EOrder:Invalid price"]}`:         exchange.ErrInvalid,
		`{"error":[7]}`: exchange.ErrOutcomeUnknown,
		`{"result":{}}`: exchange.ErrOutcomeUnknown,
	} {
		assert.ErrorIs(t, newRig(t).rawWrite(http.StatusOK, body), want, body)
	}
}

func TestOnlyAStatusOf200IsKrakensOwnWord(t *testing.T) {
	for _, status := range []int{400, 401, 403, 404, 413, 418, 429, 451, 502} {
		for _, body := range []string{"<html>no</html>", refused("EOrder:Insufficient funds")} {
			r := newRig(t)
			assert.ErrorIs(t, r.rawWrite(status, body), exchange.ErrOutcomeUnknown, status)
			assert.Len(t, r.Seen(private+"Any"), 1)
		}
	}
}

func TestAWarningComesBesideAGoodResult(t *testing.T) {
	r := newRig(t)
	r.Reply(private+"AddOrder", `{"error":["WOrder:Something to note"],"result":{"txid":["`+orderID+`"]}}`)
	o, err := r.PlaceOrder(ctx, testkit.Buy("0.001", "50000"))
	require.NoError(t, err)
	assert.Equal(t, orderID, o.ID)
}

func TestARefusalSaysHowLongToWait(t *testing.T) {
	for text, want := range map[string]time.Duration{
		fmt.Sprint("EService:Throttled: ", time.Now().Unix()+600): 10 * time.Minute,
		"EGeneral:Temporary lockout":                              20 * time.Minute,
	} {
		r := newRig(t)
		r.Reply(private+"BalanceEx", refused(text))
		e := failure(r.Balances(ctx))
		assert.ErrorIs(t, e, exchange.ErrRateLimited)
		assert.InDelta(t, want, e.RetryAfter, float64(time.Minute))
		assert.Len(t, r.Seen(private+"BalanceEx"), 1)
	}
}

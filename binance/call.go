package binance

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/num"
	"github.com/bourse/bourse/internal/wire"
)

func (d *driver) Do(ctx context.Context, call exchange.Call, out any) error {
	return d.http.Call(ctx, call, out, func(ep *httpx.Endpoint, req *httpx.Request) error {
		if d.testnet && strings.HasPrefix(ep.Path, "/sapi/") {
			return httpx.Refuse(errors.ErrUnsupported, "the test network has nothing under /sapi")
		}
		setLimits(ep, call.Weight)
		if err := asForm(call.Body, req); err != nil {
			return err
		}
		if ep.Method == http.MethodGet { // Binance reads no body from a GET
			req.Query, req.Body, req.ContentType = joinParams(req.Query, string(req.Body)), nil, ""
		}
		if ep.Signed && !hasParam(req.Query, "recvWindow") && !hasParam(string(req.Body), "recvWindow") {
			req.Query = joinParams(req.Query, "recvWindow="+strconv.FormatInt(d.window, 10))
		}
		return nil
	})
}

func setLimits(ep *httpx.Endpoint, callWeight int) {
	switch {
	case ep.Resemble(getTime, getMarkets, getTicker, getDepth, getTrades, getCandles, getBalances, postOrder, getOrder,
		deleteOrder, deleteAll, getOpen, getOrders, getFills, getCoins, getAddress, getDeposits,
		getWithdrawals, postWithdrawal):
	case strings.HasPrefix(ep.Path, "/sapi/"):
		// Which of the two budgets an endpoint has shows only in its reply's header. The first takes the call's weight.
		byAddress, byAccount := walletByAddress(ep.Path), walletByAccount(ep.Path)
		if ep.Limits = []httpx.Limit{byAddress, byAccount}; callWeight > byAddress.Max {
			ep.Limits = []httpx.Limit{byAccount}
		}
	case ep.Method == http.MethodPost && strings.Contains(ep.Path, "/order") && !strings.HasSuffix(ep.Path, "/test"):
		ep.Limits = orderLimits
	default:
		ep.Limits, ep.Urgent = weighs(1), ep.Method == http.MethodDelete
	}
}

// asForm turns a body that was encoded as JSON, which Binance never reads, into form parameters.
func asForm(body any, req *httpx.Request) error {
	switch body.(type) {
	case nil:
		return nil
	case []byte, url.Values:
		req.ContentType = httpx.Form
		return nil
	}
	var pairs []string
	err := wire.Members(req.Body, func(key, value []byte) error {
		text, err := formValue(value)
		if !wire.IsNull(value) {
			pairs = append(pairs, url.QueryEscape(string(key))+"="+url.QueryEscape(text))
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("the body must be a struct, a map or url.Values: %w", err)
	}
	req.Body, req.ContentType = []byte(strings.Join(pairs, "&")), httpx.Form
	return nil
}

// formValue spells a JSON value as a parameter. Lists stay JSON, as in symbols=["A","B"].
func formValue(value []byte) (string, error) {
	switch value[0] {
	case '"':
		var text wire.Text
		err := text.UnmarshalJSON(value)
		return string(text), err
	case '[', '{', 't', 'f', 'n':
		return string(value), nil
	}
	d, err := num.Parse(value) // a small float has an exponent, which Binance refuses
	return num.Text(d), err
}

func joinParams(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "&" + second
}

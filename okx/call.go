package okx

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/httpx"
	"github.com/bourse/bourse/internal/wire"
)

// declared are the endpoints whose limits are known, those that only Do reaches last.
var declared = []*httpx.Endpoint{
	getTime, getMarkets, getTicker, getTickers, getBook, getFullBook, getTrades, getCandles, getOldCandles,
	postOrder, postCancel, postCancels, getOrder, getOpen, getRecent, getArchive, getFills,
	getBalances, getCoins, getAddresses, getDeposits, getWithdrawals, postWithdrawal, getFunds, postTransfer, getTransfer,
	endpoint("", "POST", "trade/batch-orders", 300, perMarket),
	endpoint("", "POST", "trade/amend-order", 60, perMarket),
	endpoint("", "GET", "trade/fills", 60, private),
	endpoint("", "GET", "account/config", 5, private),
}

func (d *driver) Do(ctx context.Context, call exchange.Call, out any) error {
	err := d.http.Call(ctx, call, out, func(ep *httpx.Endpoint, req *httpx.Request) error {
		if _, form := call.Body.(url.Values); form || ep.Method == http.MethodGet && len(req.Body) > 0 {
			return errors.New("OKX reads a GET's parameters from Query, and a POST's from a Body that is JSON")
		}
		if !ep.Resemble(declared...) {
			ep.Limits, ep.Urgent = guessLimits(ep), strings.Contains(ep.Path, "/cancel-")
		}
		market, items := subject(req.Body)
		if req.Market = cmp.Or(market, call.Query.Get("instId")); strings.HasSuffix(ep.Path, "batch-orders") {
			req.Weight = cmp.Or(call.Weight, items)
		}
		return nil
	})
	// A batch is not atomic. The caller needs the rows to tell which items stand.
	if e, ok := errors.AsType[*exchange.Error](err); ok {
		if batch, ok := errors.AsType[*partial](e.Err); ok {
			_ = wire.Decode(batch.rows, wire.Foreign{Out: out}) // the error is one of doubt either way
		}
	}
	return err
}

// guessLimits gives an endpoint that is not declared what most of its kind have.
func guessLimits(ep *httpx.Endpoint) []httpx.Limit {
	path := strings.TrimPrefix(ep.Path, apiVersion)
	times, limit := 10, private
	switch {
	case !ep.Signed:
		limit = public
	case strings.HasPrefix(path, "trade/"):
		times = 20
	}
	return endpoint("", ep.Method, path, times, limit).Limits
}

// subject gives the market or coin that a body is about, and for a batch of orders their number.
func subject(body []byte) (market string, items int) {
	var instrument, coin wire.Text
	read := func(key, value []byte) error {
		switch string(key) {
		case "instId":
			return instrument.UnmarshalJSON(value)
		case "ccy":
			return coin.UnmarshalJSON(value)
		}
		return nil
	}
	// What is wrong with a body is for OKX to say.
	if wire.Members(body, read) != nil {
		_ = wire.Elements(body, func(item []byte) error {
			items++
			return wire.Members(item, read)
		})
	}
	return string(cmp.Or(instrument, coin)), items
}

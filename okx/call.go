package okx

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// singles gives, for each batch, the call whose budget a batch of one item draws on.
var singles = map[string]*driverkit.Endpoint{
	postOrders.Path: postOrder, postAmends.Path: postAmend, postCancels.Path: postCancel,
}

// route makes a raw call draw on the budgets that OKX will charge it to.
func route(call exchange.Call, ep *driverkit.Endpoint, req *driverkit.Request) error {
	_, form := call.Body.(url.Values)
	if form || (ep.Method == http.MethodGet && len(req.Body) > 0) {
		return errors.New("OKX reads a GET's parameters from Query, and a POST's from a Body that is JSON")
	}
	if ep.Limits == nil {
		ep.Limits, ep.Urgent = guessLimits(ep), strings.Contains(ep.Path, "/cancel-")
	}

	subjects := driverkit.Map(sentItems(req.Body), func(i item) string { return string(cmp.Or(i.instrument, i.coin)) })
	switch {
	case len(subjects) == 0:
		req.Market = call.Query.Get("instId")
	case len(subjects) == 1:
		req.Market = subjects[0]
		if single, ok := singles[ep.Path]; ok {
			req.Limits = single.Limits
		}
	case ep.Limits[0].ByMarket:
		req.Limits = batchLimits(ep, subjects)
	}
	return nil
}

// guessLimits gives an endpoint that is not declared what most of its kind have.
func guessLimits(ep *driverkit.Endpoint) []driverkit.Limit {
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

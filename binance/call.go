package binance

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// router fits a caller's raw call to Binance.
type router struct{ windowParam string }

type routeFunc = func(exchange.Call, *driverkit.Endpoint, *driverkit.Request) error

func withoutWallet(route routeFunc) routeFunc {
	return func(call exchange.Call, ep *driverkit.Endpoint, req *driverkit.Request) error {
		if strings.HasPrefix(ep.Path, walletPath) {
			return driverkit.Refuse(errors.ErrUnsupported, "the test network has nothing under /sapi")
		}
		return route(call, ep, req)
	}
}

func (r router) route(call exchange.Call, ep *driverkit.Endpoint, req *driverkit.Request) error {
	form, err := asForm(call.Body, req.Body)
	if err != nil {
		return err
	}
	query := req.Query
	params := joinParams(query, form)
	if ep.Limits == nil {
		guessLimits(ep, call.Weight)
	}
	if req.Weight == 0 {
		req.Weight = weightOf(ep, params)
	}
	if ep.Signed && !hasParam(params, "recvWindow") {
		query, params = joinParams(query, r.windowParam), joinParams(params, r.windowParam)
	}

	switch {
	case ep.Method == http.MethodGet: // Binance reads no body from a GET
		query, form = params, ""
	case ep.Method != http.MethodDelete && form == "": // an empty body would be sent in chunks, as by no other client
		query, form = "", params
	}
	req.Query, req.Body, req.ContentType = query, nil, ""
	if form != "" {
		req.Body, req.ContentType = []byte(form), driverkit.Form
	}
	return nil
}

// guessLimits gives budgets to an endpoint that is not declared.
func guessLimits(ep *driverkit.Endpoint, callWeight int) {
	inWallet := strings.HasPrefix(ep.Path, walletPath)
	placing := ep.Method == http.MethodPost && strings.Contains(ep.Path, "/order") && !strings.HasSuffix(ep.Path, "/test")
	switch {
	case inWallet && callWeight > byAddress(ep.Path).Max:
		ep.Limits = []driverkit.Limit{byAccount(ep.Path)}
	case inWallet:
		// Which of the two budgets an endpoint has shows only in its reply's header. The first takes the call's weight.
		ep.Limits = []driverkit.Limit{byAddress(ep.Path), byAccount(ep.Path)}
	case placing && strings.Contains(ep.Path, "/orderList/") && strings.HasSuffix(ep.Path, "oco"): // an order, then an OCO
		ep.Limits = places(3)
	case placing && strings.Contains(ep.Path, "/orderList/"):
		ep.Limits = places(2)
	case placing:
		ep.Limits = places(1)
	default:
		ep.Limits, ep.Urgent = weighs(1), ep.Method == http.MethodDelete
	}
}

// weightOf gives the weight of a call where that depends on its parameters, and otherwise 0.
func weightOf(ep *driverkit.Endpoint, params string) int {
	if ep.Method != http.MethodGet {
		return 0
	}
	values, _ := url.ParseQuery(params) // Binance refuses what does not parse
	switch ep.Path {
	case getDepth.Path:
		depth, _ := strconv.Atoi(values.Get("limit"))
		return depthWeight(depth)
	case getOpen.Path:
		if !values.Has("symbol") {
			return allOpenWeight
		}
	case getTicker.Path:
		few := values.Has("symbols") && strings.Count(values.Get("symbols"), ",") < fewTickers
		if !values.Has("symbol") && !few {
			return allTickersWeight
		}
	}
	return 0
}

// asForm turns a body that was encoded as JSON, which Binance never reads, into form parameters.
func asForm(body any, encoded []byte) (string, error) {
	switch body.(type) {
	case nil, []byte, url.Values:
		return string(encoded), nil
	}
	var pairs []string
	err := driverkit.Members(encoded, func(key, value []byte) error {
		if driverkit.IsNull(value) {
			return nil
		}
		text, err := formValue(value)
		pairs = append(pairs, url.QueryEscape(string(key))+"="+url.QueryEscape(text))
		return err
	})
	if err != nil {
		return "", fmt.Errorf("the body must be a struct, a map or url.Values: %w", err)
	}
	return strings.Join(pairs, "&"), nil
}

// formValue spells a JSON value as a parameter. Lists stay JSON, as in symbols=["A","B"].
func formValue(value []byte) (string, error) {
	switch value[0] {
	case '"':
		var text driverkit.Text
		err := text.UnmarshalJSON(value)
		return string(text), err
	case '[', '{', 't', 'f':
		return string(value), nil
	}
	var number driverkit.Decimal // a small float has an exponent, which Binance refuses
	err := number.UnmarshalJSON(value)
	return driverkit.FormatDecimal(number.Value), err
}

func joinParams(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + "&" + second
}

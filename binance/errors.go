package binance

import (
	"bytes"
	_ "embed" // for the table of codes
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

const (
	codeNoOrder  = "-2013"
	codeArchived = "-2026"
	shortestBan  = 2 * time.Minute
)

//go:embed codes.txt
var codeTable string

var codes = &driverkit.Codes{Table: codeTable, Unlisted: unlisted}

// unlisted judges a code that the table lacks. The vendor calls every 4xx the sender's fault, but its faults and
// timeouts (-10xx) have no fixed status, and some of the wallet's undocumented codes mean "still running".
func unlisted(r driverkit.Reply, code, _ string) driverkit.Meaning {
	number, err := strconv.Atoi(code)
	if err != nil || number == r.Status { // a gateway's own JSON has a word or the status for its code
		return driverkit.Meaning{}
	}
	switch r.Status {
	case http.StatusUnauthorized, http.StatusTeapot, http.StatusTooManyRequests, http.StatusUnavailableForLegalReasons:
		return driverkit.Meaning{NoEffect: true}
	case http.StatusBadRequest:
		family := number / -100
		badRequest := family == 11 || family == 12
		trading := r.Endpoint != nil && strings.HasPrefix(r.Endpoint.Path, spot)
		if badRequest || (trading && family != 10) {
			return driverkit.Meaning{Kind: exchange.ErrInvalid, NoEffect: true}
		}
	}
	return driverkit.Meaning{}
}

// unwrap passes a success on as it is, since Binance has no envelope. An error that has data, as that of a
// cancel-replace does, gives the data too.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	if r.OK() && !bytes.HasPrefix(r.Body, []byte(`{"code":-`)) && !bytes.HasPrefix(r.Body, []byte("<")) {
		return r.Body, nil
	}
	envelope, e := r.Envelope()
	if e != nil {
		return nil, e
	}
	e = r.Refusal(envelope.Code, envelope.Message)
	switch {
	case r.Status >= http.StatusInternalServerError: // the vendor says that this outranks any code
		e.Kind = exchange.ErrUnavailable
	case r.Status == http.StatusTeapot:
		e.Message = driverkit.Advise(
			"this IP address is banned for calling on after a 429, and any call before the ban ends lengthens it", envelope.Message)
		if r.Header.Get("Retry-After") == "" {
			e.RetryAfter = shortestBan
		}
	case r.Status == http.StatusUnavailableForLegalReasons:
		e.Message = driverkit.Advise("Binance does not serve the country of this IP address; "+
			"in the US, Binance.US has its own keys and the BaseURL https://api.binance.us", envelope.Message)
	}
	if driverkit.IsNull(envelope.Data) {
		return nil, e
	}
	return envelope.Data, e
}

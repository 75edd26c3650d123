package coinbase

import (
	"bytes"
	"cmp"
	_ "embed" // for the table of codes
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

//go:embed codes.txt
var codeTable string

var codes = &driverkit.Codes{Table: codeTable, Unlisted: unlisted}

// gatewayKinds are the statuses with which Coinbase turns a request away unread.
var gatewayKinds = map[int]error{
	http.StatusUnauthorized:    exchange.ErrAuth,
	http.StatusForbidden:       exchange.ErrPermission,
	http.StatusTooManyRequests: exchange.ErrRateLimited,
}

// unlisted judges a name that is not in the table. New ones come often, and some hide a fault or an earlier write.
func unlisted(r driverkit.Reply, code, _ string) driverkit.Meaning {
	kind := gatewayKinds[r.Status]
	isSend := r.Endpoint.Method == http.MethodPost && isV2(r.Endpoint.Path) && strings.HasSuffix(r.Endpoint.Path, "/transactions")
	switch {
	case kind != nil:
	case isSend:
	case r.Status == http.StatusOK && (strings.HasPrefix(code, "PREVIEW_") || strings.HasPrefix(code, "INVALID_")):
		kind = exchange.ErrInvalid
	case r.Status == http.StatusBadRequest:
		kind = exchange.ErrInvalid
	case r.Status == http.StatusNotFound:
		kind = exchange.ErrNotFound
	}
	return driverkit.Meaning{Kind: kind, NoEffect: kind != nil}
}

// failure is an error as any of Coinbase's APIs words it. Each fills only some of the fields.
type failure struct {
	OrderReason   string `json:"new_order_failure_reason"`
	Error         string `json:"error"`
	EditReason    string `json:"edit_failure_reason"`
	PreviewReason string `json:"preview_failure_reason"`
	ID            string `json:"id"`
	Message       string `json:"message"`
	Details       string `json:"error_details"`
}

// failures is a list, which may come as its one object.
type failures []failure

func (f *failures) UnmarshalJSON(data []byte) error {
	const most = 16
	read := func(object []byte) error {
		if len(*f) == most {
			return nil
		}
		*f = append(*f, failure{})
		return json.Unmarshal(object, &(*f)[len(*f)-1])
	}
	if data[0] == '[' {
		return driverkit.Elements(data, read)
	}
	return read(data)
}

// noReasons are what Coinbase puts in a field that it has nothing to say in.
var noReasons = []string{"UNKNOWN_FAILURE_REASON", "UNKNOWN_PREVIEW_FAILURE_REASON", "UNKNOWN_EDIT_ORDER_FAILURE_REASON"}

// reason gives the first name that says anything, with its message.
func (f failures) reason() (code, message string) {
	for _, one := range f {
		text := one.Message
		if one.Details != text {
			text = driverkit.Advise(text, one.Details)
		}
		for _, name := range []string{one.OrderReason, one.Error, one.EditReason, one.PreviewReason, one.ID} {
			if name != "" && !slices.Contains(noReasons, name) {
				return name, text
			}
			code, message = cmp.Or(code, name), cmp.Or(message, text)
		}
	}
	return code, message
}

// verdict is what the reply to a write says of it.
type verdict struct {
	Success  *bool         `json:"success"`
	OrderID  string        `json:"order_id"`
	Receipt  receipt       `json:"success_response"`
	Terms    configuration `json:"order_configuration"`
	Refusal  *failure      `json:"error_response"`
	Failures failures      `json:"errors"`
}

// unwrap gives the whole body, as there is no envelope.
func unwrap(r driverkit.Reply) ([]byte, *exchange.Error) {
	body := bytes.TrimSpace(r.Body)
	isJSON := len(body) > 0 && (body[0] == '{' || body[0] == '[')
	switch {
	case !r.OK():
		return nil, refusal(r, body)
	case r.Status == http.StatusNoContent && isV2(r.Endpoint.Path):
		return []byte("{}"), nil
	case !isJSON:
		return nil, r.Bare()
	case r.Endpoint.Method == http.MethodPost && !isV2(r.Endpoint.Path):
		return body, judgeWrite(r)
	}
	return body, nil
}

// refusal reads a reply whose status is one of failure.
func refusal(r driverkit.Reply, body []byte) *exchange.Error {
	var reply struct {
		failure
		Failures failures `json:"errors"`
	}
	if json.Unmarshal(body, &reply) == nil {
		reply.ID = "" // only a row of the list names an error so
		if code, message := append(reply.Failures, reply.failure).reason(); code != "" {
			return r.Refusal(code, message)
		}
	}
	// Coinbase's gateway answers in plain text. A page of HTML is a proxy's, which may have passed the request on.
	if gatewayKinds[r.Status] != nil && !bytes.Contains(body, []byte("<")) {
		return r.Refusal(http.StatusText(r.Status), string(body))
	}
	return r.Bare()
}

// judgeWrite finds the refusals that come with status 200. Only "success" decides: a reason beside true means nothing.
func judgeWrite(r driverkit.Reply) *exchange.Error {
	places, edits := r.Endpoint.Path == postOrder.Path, r.Endpoint.Path == postEdit.Path
	var placed placeReply
	if places && placed.DecodeJSON(r.Body) == nil && placed.Success && placed.Receipt.OrderID != "" {
		return nil
	}
	var v verdict
	if err := json.Unmarshal(r.Body, &v); err != nil {
		return r.Unreadable(err)
	}
	orderID := cmp.Or(v.Receipt.OrderID, v.OrderID)
	switch {
	case v.Success == nil && (places || edits):
		return driverkit.Malformed("the reply does not say whether the request succeeded")
	case v.Success == nil:
		return nil
	case *v.Success && places && orderID == "":
		return driverkit.Malformed("the reply reports success, but names no order")
	case *v.Success:
		return nil
	case orderID != "":
		return driverkit.Malformed("the reply reports a failure, but names order %.40q", orderID)
	case (places && !v.refuses(r.Sent)) || (edits && v.Refusal != nil):
		return driverkit.Malformed("the reply refuses another request than the one that was sent")
	case v.Refusal != nil:
		return r.Refusal(failures{*v.Refusal}.reason())
	}
	return r.Refusal(v.Failures.reason())
}

// refuses reports whether a refusal can be that of the order that was sent. It echoes no id, only the terms.
func (v *verdict) refuses(sent []byte) bool {
	var order struct {
		Terms configuration `json:"order_configuration"`
	}
	if v.Failures != nil {
		return false // that is how an edit is refused
	}
	return json.Unmarshal(sent, &order) != nil || v.Terms.kind == "" || v.Terms.equal(&order.Terms)
}

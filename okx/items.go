package okx

import (
	"errors"

	"github.com/bourse/bourse/driverkit"
)

// maxItems is far beyond any batch that OKX takes. It keeps a reply of tiny rows from filling the memory.
const maxItems = 1000

// item is one order or stop of a write: as the request names it, or as the row of the reply that says how it fared.
// Rows are not promised to follow the request's order, so the ids are what joins the two.
type item struct {
	instrument, coin driverkit.Text
	// id and clientID are those of an order or of a stop. requestID is that of an amendment.
	id, clientID, requestID driverkit.Text
	code, message           driverkit.Text
}

// read takes the members by hand, as it is on the path of every order.
func (i *item) read(data []byte) error {
	var stopID, stopClientID driverkit.Text
	isStop := false
	err := driverkit.Members(data, func(key, value []byte) error {
		switch string(key) {
		case "instId":
			return i.instrument.UnmarshalJSON(value)
		case "ccy":
			return i.coin.UnmarshalJSON(value)
		case "ordId":
			return i.id.UnmarshalJSON(value)
		case "clOrdId":
			return i.clientID.UnmarshalJSON(value)
		case "algoId":
			isStop = true
			return stopID.UnmarshalJSON(value)
		case "algoClOrdId":
			isStop = true
			return stopClientID.UnmarshalJSON(value)
		case "reqId":
			return i.requestID.UnmarshalJSON(value)
		case "sCode":
			return i.code.UnmarshalJSON(value)
		case "sMsg":
			if i.code != "0" {
				_ = i.message.UnmarshalJSON(value) // only the code decides
			}
		}
		return nil
	})
	if isStop {
		i.id, i.clientID = driverkit.Text(stopName(stopID)), stopClientID
	}
	return err
}

// DecodeJSON reads a row of a reply.
func (i *item) DecodeJSON(data []byte) error {
	err := i.read(data)
	if err == nil && i.code == "" {
		return errors.New("the reply does not say what became of the order")
	}
	return err
}

// contradicts reports whether two items cannot be the same, as an id that both have differs.
func (i item) contradicts(other item) bool {
	differ := func(a, b driverkit.Text) bool { return a != "" && b != "" && a != b }
	return differ(i.id, other.id) || differ(i.clientID, other.clientID) || differ(i.requestID, other.requestID)
}

// receipts are the rows of the reply to a batch. One that cannot be read has no code, and so answers for nothing.
type receipts []item

func (r *receipts) DecodeJSON(data []byte) error {
	return driverkit.Elements(data, func(value []byte) error {
		if len(*r) == maxItems {
			return errors.New("the reply has more rows than any batch")
		}
		var row item
		if row.read(value) != nil {
			row = item{}
		}
		*r = append(*r, row)
		return nil
	})
}

// of finds the one row that answers for an item that was sent, by an id that the two share.
func (r receipts) of(sent item) (answer item, found bool) {
	for _, row := range r {
		sameID := sent.id != "" && row.id == sent.id
		sameClientID := sent.clientID != "" && row.clientID == sent.clientID
		if row.code == "" || row.contradicts(sent) || (!sameID && !sameClientID) {
			continue
		}
		if found {
			return item{}, false
		}
		answer, found = row, true
	}
	return answer, found
}

// sentItems reads the body of a request: an object, or an array of them. What is wrong with it is for OKX to say.
func sentItems(body []byte) []item {
	var single item
	if single.read(body) == nil {
		return []item{single}
	}
	var batch receipts
	_ = batch.DecodeJSON(body)
	return batch
}

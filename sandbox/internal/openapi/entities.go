package openapi

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/bourse/bourse/sandbox/internal/front"
)

func (s *server) createUser(r *front.Request) (any, error) {
	contact := r.Get("email")
	if contact == "" && (!r.Has("area_code") || !r.Has("mobile")) {
		return nil, refusal{codeParameter, "send email, or area_code and mobile"}
	}
	contact = cmp.Or(contact, r.Get("area_code")+" "+r.Get("mobile"))
	s.mu.Lock()
	defer s.mu.Unlock()
	id, exists := s.users[contact]
	if !exists {
		id = fmt.Sprintf("00000000-0000-4000-8000-%012d", len(s.users)+1)
		s.users[contact] = id
	}
	return struct {
		UserID       string `json:"user_id"`
		IsUserExists bool   `json:"is_user_exists"`
	}{id, exists}, nil
}

// order is the purchase of a course.
type order struct {
	EntityID    string `json:"entity_id"`
	CorpID      string `json:"corp_id"`
	CourseCode  string `json:"course_code"`
	Status      string `json:"status"`
	Currency    string `json:"currency"`
	TotalPrice  int    `json:"total_price"`
	PaidPrice   int    `json:"paid_price"`
	UnpaidPrice int    `json:"unpaid_price"`
	Ctime       string `json:"ctime"`
}

var orders = []order{
	{"order-1", "sandbox-corp", "GO-101", "paid", "cny", 120000, 120000, 0, "2025-03-03 09:15:00"},
	{"order-2", "sandbox-corp", "GO-201", "created", "cny", 180000, 0, 180000, "2025-03-04 14:40:00"},
	{"order-3", "sandbox-corp", "SQL-101", "paid", "cny", 90000, 90000, 0, "2025-03-07 20:05:00"},
}

func fetchOrder(r *front.Request) (any, error) {
	id := r.Need("order_id")
	i := slices.IndexFunc(orders, func(o order) bool { return o.EntityID == id })
	if i < 0 {
		return nil, refusal{codeNoRecord, "no such order"}
	}
	return orders[i], nil
}

func listOrders(r *front.Request) (any, error) {
	page, size := r.Int("page", 0, 0, 1e6), r.Int("page_size", 10, 1, 1000)
	rows := slices.DeleteFunc(slices.Clone(orders), func(o order) bool {
		day := o.Ctime[:len("2025-03-03")]
		return !r.Matches("status", o.Status) || day < r.Get("start_date") || (r.Has("end_date") && day > r.Get("end_date"))
	})
	return struct {
		Total int     `json:"total"`
		Rows  []order `json:"rows"`
	}{len(rows), rows[min(page*size, len(rows)):min((page+1)*size, len(rows))]}, nil
}

package openapi

import (
	"fmt"
	"slices"

	"github.com/bourse/bourse/sandbox/internal/front"
)

func (s *server) createUser(_ *front.Request, p *front.Params) front.Reply {
	contact := p.Get("email")
	if contact == "" {
		contact = p.Need("area_code") + " " + p.Need("mobile")
	}
	if p.Err != nil {
		return refuse(codeParameter, "send email, or area_code and mobile")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	id, exists := s.users[contact]
	if !exists {
		id = fmt.Sprintf("00000000-0000-4000-8000-%012d", len(s.users)+1)
		s.users[contact] = id
	}
	return success(struct {
		UserID       string `json:"user_id"`
		IsUserExists bool   `json:"is_user_exists"`
	}{id, exists})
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

func fetchOrder(_ *front.Request, p *front.Params) front.Reply {
	id := p.Need("order_id")
	i := slices.IndexFunc(orders, func(o order) bool { return o.EntityID == id })
	switch {
	case p.Err != nil:
		return refuse(codeParameter, p.Err.Error())
	case i < 0:
		return refuse(codeNoRecord, "no such order")
	}
	return success(orders[i])
}

func listOrders(_ *front.Request, p *front.Params) front.Reply {
	page, size := p.Int("page", 0, 0, 1e6), p.Int("page_size", 10, 1, 1000)
	if p.Err != nil {
		return refuse(codeParameter, p.Err.Error())
	}
	rows := slices.DeleteFunc(slices.Clone(orders), func(o order) bool {
		day := o.Ctime[:len("2025-03-03")]
		return p.Has("status") && o.Status != p.Get("status") ||
			day < p.Get("start_date") || p.Has("end_date") && day > p.Get("end_date")
	})
	return success(struct {
		Total int     `json:"total"`
		Rows  []order `json:"rows"`
	}{len(rows), rows[min(page*size, len(rows)):min((page+1)*size, len(rows))]})
}

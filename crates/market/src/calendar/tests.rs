use jiff::civil::date;

use super::*;

fn at(text: &str) -> Timestamp {
    text.parse().unwrap()
}

#[test]
fn midnight_belongs_to_the_new_day() {
    let calendar = Calendar::new(Market::AlwaysOpen);
    assert_eq!(
        calendar
            .session_from(at("2024-03-04T23:59:59.999999999Z"))
            .date,
        date(2024, 3, 4)
    );
    assert_eq!(
        calendar.session_from(at("2024-03-05T00:00:00Z")).date,
        date(2024, 3, 5)
    );
}

#[test]
fn new_york_opens_at_half_past_nine_on_both_sides_of_a_clock_change() {
    let calendar = Calendar::new(Market::Xnys);
    for open in [
        "2024-03-08T14:30:00Z",
        "2024-03-11T13:30:00Z",
        "2024-11-01T13:30:00Z",
        "2024-11-04T14:30:00Z",
    ] {
        assert_eq!(calendar.session_from(at(open).plus(-1)).open, at(open));
    }
}

#[test]
fn christmas_eve_closes_at_one_and_the_close_is_in_the_day() {
    let calendar = Calendar::new(Market::Xnys);
    let close = at("2018-12-24T13:00:00-05:00");
    assert_eq!(calendar.session_from(close).close, close);
    assert_eq!(
        calendar.session_from(close.plus(1)).date,
        date(2018, 12, 26)
    );
}

#[test]
fn the_fx_week_runs_from_sunday_to_friday_at_five() {
    let calendar = Calendar::new(Market::Fx);
    assert_eq!(
        calendar.session_from(at("2024-03-07T17:00:00-05:00")).date,
        date(2024, 3, 8)
    );
    assert_eq!(
        calendar.session_from(at("2024-03-08T17:00:00-05:00")).date,
        date(2024, 3, 8)
    );
    let monday = calendar.session_from(at("2024-03-09T12:00:00Z"));
    assert_eq!(
        (monday.date, monday.open),
        (date(2024, 3, 11), at("2024-03-10T17:00:00-04:00"))
    );
}

#[test]
fn own_hours_may_start_the_evening_before_and_have_holidays() {
    let calendar = Calendar {
        zone: TimeZone::get("America/Chicago").unwrap(),
        open: time(17, 0, 0, 0),
        close: time(16, 0, 0, 0),
        holidays: [date(2024, 12, 25)].into(),
        early_closes: [(date(2024, 12, 24), time(12, 15, 0, 0))].into(),
        ..Calendar::new(Market::Weekdays)
    };
    let eve = calendar.session_on(date(2024, 12, 24)).unwrap();
    assert_eq!(
        (eve.open, eve.close),
        (
            at("2024-12-23T17:00:00-06:00"),
            at("2024-12-24T12:15:00-06:00")
        )
    );
    assert_eq!(calendar.date_after(eve.date), Some(date(2024, 12, 26)));
}

#[test]
fn the_exchange_has_its_known_number_of_days_each_year() {
    let calendar = Calendar::new(Market::Xnys);
    for (year, days) in [
        (2001, 248),
        (2008, 253),
        (2012, 250),
        (2018, 251),
        (2021, 252),
        (2022, 251),
        (2025, 250),
    ] {
        assert_eq!(
            calendar
                .sessions(date(year, 1, 1), 1)
                .take_while(|day| day.date.year() == year)
                .count(),
            days,
            "{year}"
        );
    }
}

fn spells(calendar: &Calendar, from: &str, to: &str) -> Vec<(Timestamp, Timestamp)> {
    let spells = calendar.spells(at(from), at(to));
    let with_last_instant = |spell: Range<Timestamp>| (spell.start, spell.end.plus(-1));
    spells.into_iter().map(with_last_instant).collect()
}

fn pause(start: &str, end: &str) -> Break {
    Break {
        start: start.parse().unwrap(),
        end: end.parse().unwrap(),
    }
}

fn with_two_breaks() -> Calendar {
    Calendar {
        open: time(9, 0, 0, 0),
        close: time(15, 0, 0, 0),
        breaks: vec![pause("11:30", "13:30"), pause("10:15", "10:30")],
        early_closes: [(date(2024, 3, 5), time(11, 30, 0, 0))].into(),
        ..Calendar::new(Market::Weekdays)
    }
}

#[test]
fn spells_leave_out_breaks_and_keep_the_instant_at_which_trading_stops() {
    let calendar = with_two_breaks();
    assert_eq!(
        spells(&calendar, "2024-03-04T10:15:00Z", "2024-03-04T14:00:00Z"),
        [
            (at("2024-03-04T09:00:00Z"), at("2024-03-04T10:15:00Z")),
            (at("2024-03-04T10:30:00Z"), at("2024-03-04T11:30:00Z")),
            (at("2024-03-04T13:30:00Z"), at("2024-03-04T15:00:00Z")),
        ]
    );
    assert_eq!(
        spells(&calendar, "2024-03-04T11:30:01Z", "2024-03-04T13:30:00Z"),
        []
    );
}

#[test]
fn a_day_that_closes_at_lunch_has_no_afternoon() {
    assert_eq!(
        spells(
            &with_two_breaks(),
            "2024-03-05T11:00:00Z",
            "2024-03-06T00:00:00Z"
        ),
        [(at("2024-03-05T10:30:00Z"), at("2024-03-05T11:30:00Z"))]
    );
}

#[test]
fn a_break_may_fall_on_the_evening_before_and_run_past_midnight() {
    let calendar = Calendar {
        open: time(21, 0, 0, 0),
        breaks: vec![pause("11:30", "13:30"), pause("23:00", "09:00")],
        ..with_two_breaks()
    };
    assert_eq!(
        spells(&calendar, "2024-03-06T16:00:00Z", "2024-03-07T16:00:00Z"),
        [
            (at("2024-03-06T21:00:00Z"), at("2024-03-06T23:00:00Z")),
            (at("2024-03-07T09:00:00Z"), at("2024-03-07T11:30:00Z")),
            (at("2024-03-07T13:30:00Z"), at("2024-03-07T15:00:00Z")),
        ]
    );
}

#[test]
fn days_that_touch_are_one_spell() {
    let fx = Calendar::new(Market::Fx);
    assert_eq!(
        spells(&fx, "2024-03-06T10:00:00Z", "2024-03-06T11:00:00Z"),
        [(at("2024-03-03T22:00:00Z"), at("2024-03-08T22:00:00Z"))]
    );
    let from = at("2024-03-01T10:00:00Z");
    let to = at("2024-04-01T00:00:00Z");
    let always = Calendar::new(Market::AlwaysOpen).spells(from, to);
    assert_eq!(always.len(), 1);
    assert!(always[0].start < from && to < always[0].end);
}

#[test]
fn a_week_of_ones_own_decides_which_dates_trade() {
    let calendar = Calendar {
        week: Some("Sun-Thu".parse().unwrap()),
        ..Calendar::new(Market::Weekdays)
    };
    let friday = date(2024, 3, 8);
    assert_eq!(
        calendar.date_after(date(2024, 3, 7)),
        Some(date(2024, 3, 10))
    );
    assert_eq!(calendar.session_closed_on(friday).unwrap().date, friday);
}

#[test]
fn a_week_is_days_and_ranges_and_is_never_empty() {
    assert_eq!(
        "mon, Tues,WEDNESDAY - fri".parse(),
        Ok(Week::MONDAY_TO_FRIDAY)
    );
    assert_eq!("Sat-Fri".parse(), Ok(Week::EVERY_DAY));
    assert_eq!("".parse::<Week>(), Err(WeekError::Empty));
    assert_eq!(
        "Mon-T".parse::<Week>(),
        Err(WeekError::UnknownDay("T".into()))
    );
    assert!(serde_json::from_str::<Week>("0").is_err());
}

#[test]
fn a_calendar_stored_without_a_week_or_breaks_opens_as_it_was() {
    let released = r#"{"market":"XNYS","zone":"America/New_York","open":"09:30:00",
        "close":"16:00:00","holidays":[],"early_closes":{}}"#;
    let opened: Calendar = serde_json::from_str(released).unwrap();
    assert_eq!(opened, Calendar::new(Market::Xnys));
}

#[test]
fn every_calendar_is_stored_whole_and_under_its_name() {
    for &market in Market::ALL {
        let calendar = Calendar {
            market,
            week: Some("Sun-Thu".parse().unwrap()),
            ..with_two_breaks()
        };
        let stored = serde_json::to_value(&calendar).unwrap();
        assert_eq!(stored["market"], market.name());
        assert_eq!(
            serde_json::from_value::<Calendar>(stored).unwrap(),
            calendar
        );
        assert_eq!(market.name().to_lowercase().parse(), Ok(market));
    }
}

#[test]
fn an_exchanges_early_close_keeps_its_instant_in_another_zone() {
    let calendar = Calendar {
        zone: TimeZone::get("America/Chicago").unwrap(),
        open: time(8, 30, 0, 0),
        close: time(15, 15, 0, 0),
        ..Calendar::new(Market::Xnys)
    };
    let eve = calendar.session_on(date(2024, 12, 24)).unwrap();
    assert_eq!(eve.close, at("2024-12-24T13:00:00-05:00"));
}

#[test]
fn only_a_date_outside_the_known_years_has_a_warning() {
    let calendar = Calendar::new(Market::Xnys);
    let years = calendar.known_years().unwrap();
    assert_eq!(calendar.warning_for(date(*years.end(), 12, 31)), None);
    for year in [years.start() - 1, years.end() + 1] {
        let warning = calendar.warning_for(date(year, 1, 1)).unwrap();
        assert!(warning.contains("XNYS") && warning.contains(&year.to_string()));
    }
    assert_eq!(
        Calendar::new(Market::Fx).warning_for(date(2100, 1, 1)),
        None
    );
}

#[test]
fn an_exchanges_former_hours_give_way_to_the_users_own() {
    let close_in_2023 = |calendar: &Calendar| calendar.session_on(date(2023, 3, 1)).unwrap().close;
    let mut tokyo = Calendar::new(Market::Xtks);
    assert_eq!(close_in_2023(&tokyo), at("2023-03-01T15:00:00+09:00"));
    tokyo.close = time(15, 15, 0, 0);
    assert_eq!(close_in_2023(&tokyo), at("2023-03-01T15:15:00+09:00"));
}

#[test]
fn a_late_open_after_lunch_leaves_one_spell() {
    let hong_kong = Calendar::new(Market::Xhkg);
    assert_eq!(
        spells(
            &hong_kong,
            "2020-08-19T00:00:00+08:00",
            "2020-08-20T00:00:00+08:00"
        ),
        [(
            at("2020-08-19T13:30:00+08:00"),
            at("2020-08-19T16:00:00+08:00")
        )]
    );
}

#[test]
fn hong_kongs_festivals_go_on_past_its_known_years() {
    let hong_kong = Calendar::new(Market::Xhkg);
    // For a Mid-Autumn Festival on a Saturday, and Tuen Ng after the leap month of 2033.
    assert!(!hong_kong.trades_on(date(2029, 9, 24)));
    assert!(!hong_kong.trades_on(date(2034, 6, 20)));
}

#[test]
fn every_calendar_answers_at_the_ends_of_time() {
    for &market in Market::ALL {
        let calendar = Calendar::new(market);
        assert_eq!(calendar.session_before(Date::MIN), None);
        assert_eq!(calendar.session_on(Date::MAX), None);
        let end = Timestamp::LATEST;
        assert!(
            !calendar
                .spells(end.plus(-10 * 86_400 * crate::NANOS_PER_SECOND), end)
                .is_empty()
        );
    }
}
